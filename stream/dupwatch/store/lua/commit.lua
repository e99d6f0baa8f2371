-- Keeps the journal and the queue of writers. The action is one of these:
--   look    only asks.
--   queue   joins the queue, perhaps with a request that the writer at the front may decide for this one.
--   append  appends an entry, if the journal still ends at `after` and it is nobody else's turn, and leaves the queue.
--   lead    appends likewise, but keeps the turn until the followers have been answered.
--   leave   leaves the queue. Any further arguments are followers, each with its answer, which leave it too.
-- Replies nil if the index is gone, replaced or busy. Otherwise: the time, the writers ahead in the queue, this one's
-- ticket, the journal's position, and then either the position of this writer's previous commit (-1 if unknown) or,
-- if nothing was appended, the entries past `after`. A writer at the front with a request also gets the first
-- writers of the queue, itself among them, and their requests.

local meta, head, journal, writers, queue, turns, requests = unpack(KEYS)
local token, busy, writer, after, action = unpack(ARGV)
local TURN_MICROSECONDS, WRITERS_KEPT, CALLS_KEPT, MOST_FOLLOWERS = 500000, 1000, '32', '15'

local index = redis.call('HMGET', meta, 'token', 'busy')
if index[1] ~= token or (index[2] or '') ~= busy then
  return nil
end
local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]
local last, holder, since = unpack(redis.call('HMGET', head, 'position', 'holder', 'since'))

local function front()
  return redis.call('ZRANGE', queue, '0', '0')[1]
end

-- A writer's ticket is its time of joining.
if action == 'queue' then
  redis.call('ZADD', queue, 'NX', now, writer)
  if ARGV[6] then redis.call('HSET', requests, writer, ARGV[6]) else redis.call('HDEL', requests, writer) end
end
local first = front()
if first and first ~= holder then
  redis.call('HSET', head, 'holder', first, 'since', now)
elseif first and math.abs(now - since) > TURN_MICROSECONDS then
  -- It may have died, and any number of others with it. Those that live will queue again at their next look.
  redis.call('DEL', queue, requests)
  redis.call('HDEL', head, 'holder', 'since')
  first = nil
end

local function remove(name)
  redis.call('ZREM', queue, name)
  redis.call('HDEL', requests, name)
end

-- A writer waits by reading `turns` from its own ticket on. So one entry wakes the followers and the next in line.
local function leave_queue(answers)
  if first then remove(writer) end
  if first ~= writer then return end
  for i = 1, #answers, 2 do remove(answers[i]) end
  redis.call('HDEL', head, 'holder', 'since')
  local following = front()
  if not following and #answers == 0 then return end
  local id = string.format('%.0f-1', following and redis.call('ZSCORE', queue, following) or now)
  local call = {'XADD', turns, 'MAXLEN', CALLS_KEPT, id, 'next', following or '', unpack(answers)}
  if not pcall(redis.call, unpack(call)) then -- a stream's ids must rise, but the clock was set back
    redis.call('DEL', turns)
    redis.call(unpack(call))
  end
end

if action == 'leave' then leave_queue({unpack(ARGV, 6)}) end
local ahead = first and (redis.call('ZRANK', queue, writer) or redis.call('ZCARD', queue)) or 0

last = last or '0'
if (action ~= 'append' and action ~= 'lead') or ahead > 0 or last ~= after then
  local ticket = tonumber(redis.call('ZSCORE', queue, writer) or 0)
  local missed = redis.call('XRANGE', journal, '(' .. after .. '-0', '+')
  if first ~= writer or redis.call('HEXISTS', requests, writer) == 0 then return {now, ahead, ticket, last, missed} end
  local group = redis.call('ZRANGE', queue, '0', MOST_FOLLOWERS)
  return {now, ahead, ticket, last, missed, group, redis.call('HMGET', requests, unpack(group))}
end

local position, state, entry, trim_to = unpack(ARGV, 6)
local previous = redis.call('ZSCORE', writers, writer) or (redis.call('ZCARD', writers) < WRITERS_KEPT and 0 or -1)
redis.call('XADD', journal, 'MINID', trim_to, position .. '-0', 'entry', entry)
redis.call('HSET', head, 'position', position, 'state', state)
local is_new_writer = redis.call('ZADD', writers, position, writer) == 1
if is_new_writer then redis.call('ZREMRANGEBYRANK', writers, 0, -WRITERS_KEPT - 1) end
if action == 'append' then leave_queue({}) end
return {now, 0, 0, position, previous}

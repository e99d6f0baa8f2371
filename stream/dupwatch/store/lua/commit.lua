-- Appends an entry to the journal, if that still ends at `after` and it is nobody else's turn.
-- With no entry it only looks. Replies nil if the index is gone, replaced or busy. Otherwise: the time,
-- the writers ahead in the queue, this one's ticket, the journal's position, and then either the position
-- of this writer's previous commit (-1 if unknown) or, if nothing was appended, the entries past `after`.
-- `turn` says whether to queue for a 'short' or a 'long' turn, or to 'leave'. A writer that appends leaves too.

local meta, head, journal, writers, queue, turns = unpack(KEYS)
local token, busy, writer, after, turn, position, state, entry, trim_to = unpack(ARGV)
local TURN_MICROSECONDS, WRITERS_KEPT = 500000, 1000
local PASSING_MICROSECONDS, WARM_WRITERS = 80000, 3

local index = redis.call('HMGET', meta, 'token', 'busy')
if index[1] ~= token or (index[2] or '') ~= busy then
  return nil
end
local time = redis.call('TIME')
local now = time[1] * 1000000 + time[2]
local last, holder, since, long_ticket = unpack(redis.call('HMGET', head, 'position', 'holder', 'since', 'long_ticket'))

-- A ticket is the time of joining. But the last few writers to commit have warm CPU caches and are quicker, so they
-- take the first free ticket behind the front. They pass nobody who has waited long, or who waits for a long turn.
local function short_ticket()
  local front = redis.call('ZRANGE', queue, '0', '0')[1]
  local writers_since = redis.call('ZREVRANK', writers, writer)
  if not front or not writers_since or writers_since >= WARM_WRITERS then return now end
  local ticket = tonumber(redis.call('ZSCORE', queue, front))
  if math.abs(now - ticket) > PASSING_MICROSECONDS or ticket < tonumber(long_ticket or 0) then return now end
  while redis.call('ZCOUNT', queue, ticket, ticket) > 0 do ticket = ticket + 1 end
  return ticket
end

if turn == 'short' then
  redis.call('ZADD', queue, 'NX', short_ticket(), writer)
elseif turn == 'long' and redis.call('ZADD', queue, 'NX', now, writer) == 1 then
  redis.call('HSET', head, 'long_ticket', now)
end
local first = redis.call('ZRANGE', queue, '0', '0')[1]
if first and first ~= holder then
  redis.call('HSET', head, 'holder', first, 'since', now)
elseif first and math.abs(now - since) > TURN_MICROSECONDS then
  -- It may have died, and any number of others with it. Those that live will queue again at their next look.
  redis.call('DEL', queue, turns)
  redis.call('HDEL', head, 'holder', 'since')
end

-- A writer that reads `turns` from its own ticket on is woken only when that ticket is called.
local function leave_queue()
  if not first or redis.call('ZREM', queue, writer) == 0 or first ~= writer then return end
  redis.call('HDEL', head, 'holder', 'since')
  redis.call('DEL', turns)
  local following = redis.call('ZRANGE', queue, '0', '0')[1]
  if following then
    redis.call('XADD', turns, string.format('%.0f-1', redis.call('ZSCORE', queue, following)), 'writer', following)
  end
end

if turn == 'leave' then leave_queue() end
local ahead = first and (redis.call('ZRANK', queue, writer) or redis.call('ZCARD', queue)) or 0

last = last or '0'
if not entry or ahead > 0 or last ~= after then
  local ticket = tonumber(redis.call('ZSCORE', queue, writer) or 0)
  return {now, ahead, ticket, last, redis.call('XRANGE', journal, '(' .. after .. '-0', '+')}
end

local previous = redis.call('ZSCORE', writers, writer) or (redis.call('ZCARD', writers) < WRITERS_KEPT and 0 or -1)
redis.call('XADD', journal, 'MINID', trim_to, position .. '-0', 'entry', entry)
redis.call('HSET', head, 'position', position, 'state', state)
local is_new_writer = redis.call('ZADD', writers, position, writer) == 1
if is_new_writer then redis.call('ZREMRANGEBYRANK', writers, 0, -WRITERS_KEPT - 1) end
leave_queue()
return {now, 0, 0, position, previous}

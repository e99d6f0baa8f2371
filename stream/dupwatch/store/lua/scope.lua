-- Shared by every script on a scope: its state, a work budget, and steps that undo themselves.
-- KEYS[1] is the scope's state. ARGV[1] is JSON: key names, sizes and limits.

local call, format, sub, floor = redis.call, string.format, string.sub, math.floor
local config = cjson.decode(ARGV[1])
local names = config.names

local COUNTERS = {'next', 'head', 'buckets', 'posts', 'duplicates', 'clock', 'judged', 'flagged', 'cuts'}
local state = {}
do
  local stored = call('HMGET', KEYS[1], 'signature', unpack(COUNTERS))
  if stored[1] ~= config.signature then
    return redis.error_reply('DUPWATCH_REOPEN')
  end
  for i, name in ipairs(COUNTERS) do
    state[name] = tonumber(stored[i + 1]) or error('DUPWATCH_DAMAGED the state has no ' .. name)
  end
end

local now = config.now
if not now then
  local time = call('TIME')
  now = time[1] * 1000 + floor(time[2] / 1000)
end
local expired_before = config.retention > 0 and now - config.retention or 0

-- Rough microseconds. A script returns early rather than keep other clients waiting.
local BUDGET = 5000
local work = 0

-- Redis has no rollback, so each write notes its inverse: a command, or a function.
local journal, noted = {}, 0
local function on_failure(command, key, first, second)
  journal[noted + 1], journal[noted + 2], journal[noted + 3], journal[noted + 4] = command, key, first, second
  noted = noted + 4
end

local function undo()
  for i = noted - 3, 1, -4 do
    local command, key, first, second = unpack(journal, i, i + 3)
    if type(command) == 'function' then
      command()
    elseif type(first) == 'table' then
      redis.pcall(command, key, unpack(first))
    elseif second then
      redis.pcall(command, key, first, second)
    else
      redis.pcall(command, key, first)
    end
  end
end

local function save_state()
  local fields = {}
  for i, name in ipairs(COUNTERS) do
    fields[2 * i - 1], fields[2 * i] = name, format('%d', state[name])
  end
  call('HSET', KEYS[1], unpack(fields))
end

local WRITES = {
  {'SADD', 0}, {'SREM', 0}, {'ZADD', 0, 0}, {'ZREM', 0}, {'ZINCRBY', 0, 0}, {'RPUSH', 0}, {'RPOP'}, {'LSET', 0, 0}, {'DEL'},
}

-- Runs a script's writes all or not at all.
local function atomically(action)
  for _, write in ipairs(WRITES) do -- a user who may not undo must not start
    if not redis.acl_check_cmd(write[1], KEYS[1], unpack(write, 2)) then
      return redis.error_reply('ERR this user has no permission to run ' .. write[1])
    end
  end
  local ok, result = pcall(function()
    local value = action()
    save_state()
    return value
  end)
  if ok then
    return result
  end
  undo()
  return redis.error_reply(type(result) == 'table' and result.err or tostring(result))
end

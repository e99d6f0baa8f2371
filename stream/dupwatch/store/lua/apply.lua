-- Applies one journal entry to one stripe, if that stands where it is expected to. Replies with the
-- stripe's position, and 1 if it did. Every step is safe to repeat, in case the script fails half way.
-- KEYS[1] is the stripe's mark. ARGV is the expected position, the new position, the new state, and then
-- runs of steps: a name, how many times it is taken, and how many arguments each takes with the next key.

local call, find, sub = redis.call, string.find, string.sub
local at = tonumber(call('HGET', KEYS[1], 'position') or 0)
if at ~= tonumber(ARGV[1]) then
  return {at, 0}
end

local key, steps = 1, {}
local function next_key()
  key = key + 1
  return KEYS[key]
end

local function save(hash, field, page)
  if page == '' then call('HDEL', hash, field) else call('HSET', hash, field, page) end
end

-- A page is a run of 8-byte members. The arguments are distinct fields, then what each gains.
function steps.file(hash, first, last)
  local count, writes = (last - first + 1) / 2, {}
  local pages = call('HMGET', hash, unpack(ARGV, first, first + count - 1))
  for i = 1, count do
    local page, members = pages[i] or '', ARGV[first + count + i - 1]
    writes[2 * i - 1], writes[2 * i] = ARGV[first + i - 1], find(page, members, 1, true) and page or page .. members
  end
  call('HSET', hash, unpack(writes))
end

function steps.unfile(hash, first, last)
  local count = (last - first + 1) / 2
  local pages = call('HMGET', hash, unpack(ARGV, first, first + count - 1))
  for i = 1, count do
    local page, members = pages[i] or '', ARGV[first + count + i - 1]
    for start = 1, #members, 8 do
      local from, to = find(page, sub(members, start, start + 7), 1, true)
      if from then page = sub(page, 1, from - 1) .. sub(page, to + 1) end
    end
    save(hash, ARGV[first + i - 1], page)
  end
end

-- A split moves to a new bucket the members whose tag has a certain bit set. It takes a second key.
function steps.split_pages(hash, first, last)
  local new_hash, mask = next_key(), tonumber(ARGV[first])
  for i = first + 1, last, 2 do
    local page, kept, moved = call('HGET', hash, ARGV[i]) or '', {}, {}
    for start = 1, #page - 7, 8 do
      local side = bit.band(struct.unpack('>I3', page, start), mask) == 0 and kept or moved
      side[#side + 1] = sub(page, start, start + 7)
    end
    if moved[1] then
      save(new_hash, ARGV[i + 1], table.concat(moved))
      save(hash, ARGV[i], table.concat(kept))
    end
  end
end

function steps.split_set(set, first)
  local new_set, mask = next_key(), tonumber(ARGV[first])
  for _, member in ipairs(call('SMEMBERS', set)) do
    if bit.band(tonumber(sub(member, 1, 7)) or 0, mask) ~= 0 then call('SMOVE', set, new_set, member) end
  end
end

local argument = 4
while argument <= #ARGV do
  local name, times, width = ARGV[argument], tonumber(ARGV[argument + 1]), tonumber(ARGV[argument + 2])
  local step = steps[name]
  argument = argument + 3
  for _ = 1, times do
    local last = argument + width - 1
    if step then step(next_key(), argument, last) else call(name, next_key(), unpack(ARGV, argument, last)) end
    argument = last + 1
  end
end
call('HSET', KEYS[1], 'position', ARGV[2], 'state', ARGV[3])
return {tonumber(ARGV[2]), 1}

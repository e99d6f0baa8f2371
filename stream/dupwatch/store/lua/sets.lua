-- The tables that map a key to post numbers. keys.py describes their layout.

local MODULUS = 1e9
local FACTOR, PRIME = unpack(config.scatter)
local ID, TEXT, FIRST_SEGMENT = 1, 2, 3
local FIRST_SAMPLE = FIRST_SEGMENT + config.segments

local stems, span = names.tables, 1
while span <= state.buckets do span = span * 2 end

local function set_of(table_number, key)
  local bucket = key * FACTOR % PRIME % span
  return format('%s%d', stems[table_number], bucket < state.buckets and bucket or bucket - span / 2)
end

local function suffix_of(number)
  return format('%09d', number % MODULUS)
end

local function number_of(member)
  return state.next - (state.next - (tonumber(sub(member, -9)) or 0)) % MODULUS
end

-- The members under a key. Redis filters them, which is far cheaper than handing Lua the whole set.
local function probe(set, digits)
  local pattern = digits .. '?????????'
  local reply = call('SSCAN', set, '0', 'MATCH', pattern)
  if reply[1] ~= '0' then -- too big for Redis's compact form, which is always read whole
    reply = call('SSCAN', set, '0', 'MATCH', pattern, 'COUNT', '1000000')
    work = work + 100
  end
  local members = reply[2]
  work = work + 3 + #members / 2
  return members
end

local function add_member(set, member)
  work = work + 1.5
  if call('SADD', set, member) == 1 then
    on_failure('SREM', set, member)
  end
end

local function remove_member(set, member)
  work = work + 2.5
  if call('SREM', set, member) == 1 then
    on_failure('SADD', set, member)
  end
end

-- The record under a key of the id or text table that `is_it` accepts.
local function find(table_number, key, is_it)
  local set, digits = set_of(table_number, key), format('%d', key)
  for _, member in ipairs(probe(set, digits)) do
    local record = load_record(number_of(member))
    if record and is_it(record) then
      return record
    end
  end
  return nil, set, digits
end

local function find_post(key, id)
  return find(ID, key, function(record) return record.id == id end)
end

local function find_text(key, digest)
  return find(TEXT, key, function(record) return digest_of(record.body) == digest end)
end

-- Adds one bucket to every table, moving its share of members over from its sibling.
local function split_bucket()
  local new = state.buckets
  for _, stem in ipairs(stems) do
    local from, to = format('%s%d', stem, new - span / 2), format('%s%d', stem, new)
    local members, moving = call('SMEMBERS', from), {}
    for i = 1, #members do
      if (tonumber(sub(members[i], 1, -10)) or 0) * FACTOR % PRIME % span == new then
        moving[#moving + 1] = members[i]
      end
    end
    for first = 1, #moving, 4000 do -- unpack() has a limit
      local some = {unpack(moving, first, math.min(first + 3999, #moving))}
      call('SADD', to, unpack(some))
      on_failure('SREM', to, some)
      call('SREM', from, unpack(some))
      on_failure('SADD', from, some)
    end
    work = work + 6 + #members
  end
  state.buckets = new + 1
  if span == state.buckets then span = span * 2 end
end

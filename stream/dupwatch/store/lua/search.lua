-- Finding the nearest stored post: the sets supply candidates, the Hamming threshold decides.

local WORDS = config.bytes / 4
local FINGERPRINT = '>' .. string.rep('i4', WORDS)
local FINGERPRINT_AT = BODY_AT + BODY_SIZE - config.bytes
local bxor = bit.bxor

local ones = {0} -- ones[n + 1] is the number of bits set in n
for power = 0, 10 do
  local half = 2 ^ power
  for n = 1, half do ones[half + n] = ones[n] + 1 end
end

-- Gives up once past `limit`.
local function distance_between(ours, theirs, limit)
  local total = 0
  for i = 1, WORDS do
    local x = bxor(ours[i], theirs[i])
    local low = x % 2048
    x = (x - low) / 2048
    local middle = x % 2048
    total = total + ones[low + 1] + ones[middle + 1] + ones[(x - middle) / 2048 % 1024 + 1]
    if total > limit then break end
  end
  return total
end

-- The record itself or, if it expired but is not yet swept, its earliest copy that has not.
local function living(record)
  return record.time >= expired_before and record or first_copy(record, format('%d', expired_before))
end

local CERTAIN = 4096 -- above any sum of votes
local examined = 0

-- The `room` numbers with the highest scores, the older on a tie. Far cheaper than sorting them all.
local function leading(numbers, scores, room)
  local top, size, last_score, last_number = {}, 0, -1, 0
  for i = 1, #numbers do
    local number = numbers[i]
    local score = scores[number]
    if score > last_score or score == last_score and number < last_number then
      if size < room then size = size + 1 end
      local at = size
      while at > 1 do
        local other = top[at - 1]
        if scores[other] > score or scores[other] == score and other < number then break end
        top[at], at = other, at - 1
      end
      top[at] = number
      if size == room then last_score, last_number = scores[top[size]], top[size] end
    end
  end
  return top
end

-- Posts that share keys with ours: every one that shares a segment, then as many as the limit allows
-- by the number of sample keys shared, where a rare key counts a little more. Also returns the
-- tables whose keys are full, and whether any post was left out.
local function candidates(keys, sets, digits)
  local scores, numbers, found, full, certain = {}, {}, 0, '', 0
  local newest, tonumber = state.next, tonumber
  for t = FIRST_SEGMENT, TABLES do
    sets[t], digits[t] = set_of(t, keys[t]), format('%d', keys[t])
    local members = probe(sets[t], digits[t])
    if members[1] then
      local is_segment = t < FIRST_SAMPLE
      if #members >= (is_segment and config.segment_limit or config.set_limit) then
        full = full .. string.char(t)
        -- Only a wave fills the set of a wide segment, and any of its posts will do.
        is_segment = is_segment and config.segment_limit > config.set_limit
      end
      local vote = 16 + floor(15 / #members)
      for i = 1, #members do
        local number = newest - (newest - (tonumber(sub(members[i], -9)) or 0)) % MODULUS -- number_of, inlined
        local score = scores[number]
        if not score then
          found, score = found + 1, 0
          numbers[found] = number
        end
        if is_segment and score < CERTAIN then
          score, certain = score + CERTAIN, certain + 1
        end
        scores[number] = score + vote
      end
    end
  end
  work = work + 2 * found
  local room = certain + config.candidate_limit
  -- With many certain ones, ranking would cost more than comparing them all.
  if found <= room or certain > 100 then
    return numbers, full, false
  end
  return leading(numbers, scores, room), full, true
end

-- Returns the match and its distance, the tables whose sets are full, and whether a limit cut in.
local function nearest(body, keys, sets, digits)
  local numbers, full, left_out = candidates(keys, sets, digits)
  local checked, best, limit = #numbers, nil, config.threshold
  local ours = checked > 0 and {struct.unpack(FINGERPRINT, body, BODY_SIZE - config.bytes + 1)}
  for i = 1, checked do
    local raw = load_raw(numbers[i])
    if raw and #raw >= BODY_AT + BODY_SIZE then
      local distance = distance_between(ours, {struct.unpack(FINGERPRINT, raw, FINGERPRINT_AT)}, limit)
      local record = distance <= limit and living(parse(raw, numbers[i]))
      if record and (not best or distance < limit or record.number < best.number) then
        best, limit = record, distance
      end
    end
  end
  work, examined = work + checked * (1 + WORDS / 8), examined + checked
  return best, limit, full, full ~= '' or left_out
end

-- Sets fields of the hash KEYS[1], from ARGV[3...], if its field ARGV[1] still holds ARGV[2] and the
-- index, KEYS[2], still exists. Replies 1 if it did.

if redis.call('EXISTS', KEYS[2]) == 0 or (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then
  return 0
end
redis.call('HSET', KEYS[1], unpack(ARGV, 3))
return 1

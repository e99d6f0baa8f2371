-- Replaces the shared frequencies, KEYS[1], unless another process has since its version, ARGV[1],
-- was read, or the index, KEYS[2], is gone. ARGV[2...] are the new fields. Replies 1 if it did.

if redis.call('EXISTS', KEYS[2]) == 0 or (redis.call('HGET', KEYS[1], 'version') or '') ~= ARGV[1] then
  return 0
end
redis.call('HSET', KEYS[1], unpack(ARGV, 2))
return 1

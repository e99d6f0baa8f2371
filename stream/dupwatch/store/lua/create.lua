-- Creates the hash KEYS[1] from ARGV unless it exists. Replies 1 if it did.

if redis.call('EXISTS', KEYS[1]) == 1 then return 0 end
redis.call('HSET', KEYS[1], unpack(ARGV))
return 1

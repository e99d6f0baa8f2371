-- Replies how many of KEYS exist. A server that keeps them apart refuses the script, or sees only some.

return redis.call('EXISTS', unpack(KEYS))

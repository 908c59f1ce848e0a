-- wrk's requests. The fields X-Path and X-Tag hold formats for a number, which counts from X-First up to
-- X-End and begins again. With X-Per-Second they are PURGE requests at that rate.
local ffi = require("ffi")
ffi.cdef [[
typedef struct { long seconds; long microseconds; } wall_time;
int gettimeofday(wall_time*, void*);
]]

local given, first, last, number, interval, due

local function milliseconds()
    local now = ffi.new("wall_time")
    ffi.C.gettimeofday(now, nil)
    return tonumber(now.seconds) * 1000 + tonumber(now.microseconds) / 1000
end

function init()
    given, wrk.headers = wrk.headers, {Host = wrk.headers["Host"]}
    first, last = tonumber(given["X-First"]), tonumber(given["X-End"]) - 1
    number = last
    interval = given["X-Per-Second"] and 1000 / tonumber(given["X-Per-Second"])
end

function request()
    number = number == last and first or number + 1
    local fields = {["Surrogate-Key"] = given["X-Tag"] and given["X-Tag"]:format(number)}
    return wrk.format(interval and "PURGE" or "GET", given["X-Path"]:format(number), fields)
end

if wrk.headers["X-Per-Second"] then
    function delay()
        local now = milliseconds()
        due = (due or now) + interval
        return math.max(0, math.floor(due - now))
    end
end

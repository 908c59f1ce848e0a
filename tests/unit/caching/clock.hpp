#pragma once

#include <string>

#include "portico/caching/freshness.hpp"
#include "portico/http/date.hpp"

namespace portico::caching {

// When every response in these tests arrives.
inline constexpr http::Date arrival_time{Seconds(1'700'000'000)};

// A field line with a date, so many seconds after the arrival.
inline std::string dated(std::string_view name, int seconds) {
    return std::string(name).append(": ").append(http::DateText(arrival_time + Seconds(seconds)).view()) +
           '\n';
}

inline Terms terms_on_arrival(const http::Response& response, bool gateway = false) {
    return terms_of(response, arrival_of(response, arrival_time, arrival_time), gateway);
}

}  // namespace portico::caching

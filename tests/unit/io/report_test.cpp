#include "portico/metrics/report.hpp"

#include <gtest/gtest.h>

namespace portico::metrics {
namespace {

TEST(Report, AddsUpThreadsAndKeepsEachNameTogether) {
    Report first;
    first.counter("requests", "Requests.", 1, {"outcome", "hit"});
    first.gauge("tcp.connections", "Open.", 2);
    Report second;
    second.counter("requests", "Requests.", 4, {"outcome", "a\"b"});
    second.gauge("tcp.connections", "Open.", 3);
    first.add(second);

    EXPECT_EQ(first.to_prometheus(),
              "# HELP portico_requests_total Requests.\n"
              "# TYPE portico_requests_total counter\n"
              "portico_requests_total{outcome=\"hit\"} 1\n"
              "portico_requests_total{outcome=\"a\\\"b\"} 4\n"
              "# HELP portico_tcp_connections Open.\n"
              "# TYPE portico_tcp_connections gauge\n"
              "portico_tcp_connections 5\n");
    EXPECT_NE(first.to_json().find("\"tcp\": {\n    \"connections\": 5"), std::string::npos);
}

}  // namespace
}  // namespace portico::metrics

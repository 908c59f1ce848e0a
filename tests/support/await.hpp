#pragma once

#include <optional>

#include "portico/base/error.hpp"
#include "portico/io/fiber.hpp"
#include "tests/support/fake_time.hpp"

namespace portico::testing {

template <typename T>
io::Task<> keep_result(io::Task<T> task, std::optional<T>& result) {
    result.emplace(co_await task);
}

// Runs a task to its end on a fake clock.
template <typename T>
T await(io::Loop& loop, io::Task<T> task, Duration limit = 1h) {
    std::optional<T> result;
    io::Fiber fiber(loop);
    fiber.start(keep_result(std::move(task), result));
    if (!run_until(loop, limit, [&] { return result.has_value(); })) throw Error("the task did not end");
    return std::move(*result);
}

}  // namespace portico::testing

#pragma once

#include <optional>

#include "portico/io/fiber.hpp"

namespace portico::io {

namespace detail {

template <typename T>
Task<> run_and_keep(Task<T> task, std::optional<T>& result, Fiber& waiter) {
    result.emplace(co_await task);
    waiter.wake();
}

}  // namespace detail

// Runs the tasks side by side, and gives their results in order.
template <typename T>
Task<PoolVector<T>> gather(PoolVector<Task<T>> tasks) {
    PoolVector<std::optional<T>> slots(tasks.size());
    FiberGroup fibers(Fiber::current().loop());
    for (std::size_t i = 0; i < tasks.size(); ++i)
        fibers.spawn(detail::run_and_keep(std::move(tasks[i]), slots[i], Fiber::current()));
    while (fibers.size() > 0) co_await wait();

    PoolVector<T> results;
    for (std::optional<T>& slot : slots) results.push_back(std::move(*slot));
    co_return results;
}

}  // namespace portico::io

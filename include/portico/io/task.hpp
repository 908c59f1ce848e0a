// A coroutine that starts when awaited and is cancelled by being destroyed. Frames come from the pool.
//
// GCC 12 mishandles temporaries around co_await in conditional operators, in && and ||, and in braced
// initialisers: await in a statement of its own there. Parameters outlive the call only if passed by value.
#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

#include "portico/base/pool.hpp"

namespace portico::io {

namespace detail {

struct PromiseBase : Pooled {
    struct ResumeCaller {
        std::coroutine_handle<> caller;
        bool await_ready() const noexcept { return false; }
        std::coroutine_handle<> await_suspend(std::coroutine_handle<> /*self*/) const noexcept {
            return caller;
        }
        void await_resume() const noexcept {}
    };

    std::suspend_always initial_suspend() const noexcept { return {}; }
    ResumeCaller final_suspend() const noexcept { return {caller}; }
    void unhandled_exception() const noexcept { std::terminate(); }

    // Set only once the task has had to wait. One that finishes at once just returns, so a long run of them
    // does not grow the stack in builds without tail calls.
    std::coroutine_handle<> caller = std::noop_coroutine();
};

template <typename T>
struct Promise : PromiseBase {
    void return_value(T value) { result.emplace(std::move(value)); }
    T take() { return std::move(*result); }
    std::optional<T> result;
};

template <>
struct Promise<void> : PromiseBase {
    void return_void() const noexcept {}
    void take() const noexcept {}
};

}  // namespace detail

template <typename T = void>
class [[nodiscard]] Task {
  public:
    struct promise_type : detail::Promise<T> {
        Task get_return_object() { return Task(std::coroutine_handle<promise_type>::from_promise(*this)); }
    };

    Task() = default;
    Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
    Task& operator=(Task&& other) noexcept {
        std::swap(handle_, other.handle_);
        return *this;
    }
    ~Task() {
        if (handle_) handle_.destroy();
    }

    bool await_ready() const {
        handle_.resume();
        return handle_.done();
    }
    void await_suspend(std::coroutine_handle<> caller) const noexcept { handle_.promise().caller = caller; }
    T await_resume() const { return handle_.promise().take(); }

  private:
    friend class Fiber;
    explicit Task(std::coroutine_handle<promise_type> handle) : handle_(handle) {}

    std::coroutine_handle<promise_type> handle_;
};

}  // namespace portico::io

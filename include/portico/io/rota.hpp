// The threads among which a listener deals its connections, one each in turn. SO_REUSEPORT would be uneven
// with few connections, do nothing for Unix sockets, and let a second program take the same address.
#pragma once

#include <memory>
#include <vector>

#include "portico/base/file_descriptor.hpp"
#include "portico/io/executor.hpp"
#include "portico/io/stream.hpp"

namespace portico::io {

template <typename Transport>
class Rota {
  public:
    // The transport and the acceptor must last for as long as the executor is polled.
    struct Thread {
        Executor& executor;
        Transport& transport;
        Acceptor& acceptor;
    };

    // The listener's thread alone.
    Rota() = default;
    Rota(Executor& own, std::vector<Thread> others) : own_(&own), others_(std::move(others)) {}

    Executor& own_executor() const noexcept { return *own_; }

    // Null when it is the listener's own turn.
    const Thread* next() noexcept {
        const std::size_t turn = std::exchange(turn_, turn_ == others_.size() ? 0 : turn_ + 1);
        return turn == 0 ? nullptr : &others_[turn - 1];
    }

    // Calls open(socket, transport, acceptor) on that thread.
    template <typename Open>
    void pass(FileDescriptor socket, const Thread& to, Open open) {
        own_->send(to.executor, [to, open, passed = std::make_shared<FileDescriptor>(std::move(socket))] {
            open(std::move(*passed), to.transport, to.acceptor);
        });
    }

  private:
    Executor* own_ = nullptr;
    std::vector<Thread> others_;
    std::size_t turn_ = 0;
};

}  // namespace portico::io

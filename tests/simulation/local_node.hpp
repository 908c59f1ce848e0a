// A node that is on the accelerators' machine: their records go to it through shared memory.
#pragma once

#include <vector>

#include "tests/support/shared_pair.hpp"

namespace portico::simulation {

class LocalNode : Pinned {
  public:
    explicit LocalNode(io::Loop& loop) : streams_(loop) {}

    void listen(const io::Endpoint& endpoint, io::Acceptor& acceptor) {
        endpoint_ = endpoint;
        acceptor_ = &acceptor;
    }
    // In the middle of whatever it was doing.
    void die() {
        acceptor_ = nullptr;
        for (const auto& each : std::exchange(lines_, {})) {
            if (const auto line = each.lock()) line->is_broken = true;
        }
    }

    // Null unless that is this node, and it is running.
    io::StreamPtr dial(const io::Endpoint& remote) {
        if (acceptor_ == nullptr || remote != endpoint_) return nullptr;
        // Both ends are in this process, so anything can be lent.
        const std::string_view all_memory(reinterpret_cast<const char*>(4096), std::size_t{1} << 56);
        testing::SharedPair pair(streams_, streams_, all_memory);
        lines_.push_back(pair.line);
        ++connections;
        acceptor_->accept(std::move(pair.ends[1]));
        return std::move(pair.ends[0]);
    }

    // Gives whether there was anything to do.
    bool turn() {
        streams_.flush();
        return streams_.poll();
    }

    std::uint64_t connections = 0;

  private:
    io::SharedStreams streams_;
    io::Endpoint endpoint_;
    io::Acceptor* acceptor_ = nullptr;
    std::vector<std::weak_ptr<testing::SharedPair::Line>> lines_;
};

}  // namespace portico::simulation

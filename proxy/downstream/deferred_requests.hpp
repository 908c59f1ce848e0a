// Connections whose requests an overloaded core has yet to read, oldest first. They wait for long enough to
// leave the processor's caches, so their memory is asked for a little before their turn.
#pragma once

#include "portico/base/prefetch.hpp"
#include "proxy/downstream/connection.hpp"

namespace portico::proxy {

class DeferredRequests {
  public:
    bool empty() const noexcept { return connections_.empty(); }

    // Takes it off any other such list.
    void push(DownstreamConnection& connection) {
        io::Stream& stream = connection.stream();
        io::Chain& input = stream.input();
        // Packet buffers are quickest when the same few are used over and over.
        if (input.size() <= most_copied) input = input.compacted();
        stream.set_input_deferred(true);
        connection.ListHook<FastPathTag>::unlink();
        if (connections_.empty()) addresses_.clear();
        connections_.push_back(connection);
        addresses_.push_back({&connection, dynamic_cast<const void*>(&stream),
                              input.empty() ? nullptr : &*input.begin(), input.front().data()});
    }

    DownstreamConnection& pop() {
        DownstreamConnection& connection = connections_.front();
        connections_.pop_front();
        // Those that have closed meanwhile are still listed here.
        for (bool is_found = false; !is_found; addresses_.pop_front()) {
            is_found = addresses_.front().connection == &connection;
            if (addresses_.size() > lead) addresses_[lead].ask_for();
        }
        connection.stream().set_input_deferred(false);
        return connection;
    }

  private:
    static constexpr std::size_t most_copied = 1024;
    static constexpr std::size_t lead = 16;

    // Only ever prefetched, so they may be stale.
    struct Addresses {
        void ask_for() const noexcept {
            constexpr std::size_t stream_size = 704;
            constexpr std::size_t request_size = 256;
            prefetch(connection, sizeof(DownstreamConnection) + cache_line_size);
            prefetch(stream, stream_size);
            prefetch(slice);
            prefetch(request, request_size);
        }

        const void* connection;
        const void* stream;
        const void* slice;
        const void* request;
    };

    List<DownstreamConnection, FastPathTag> connections_;
    PoolDeque<Addresses> addresses_;
};

}  // namespace portico::proxy

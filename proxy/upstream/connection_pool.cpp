#include "proxy/upstream/connection_pool.hpp"

namespace portico::proxy {

ConnectionPool::Idle::Idle(ConnectionPool& owner, Pools::iterator pool, io::StreamPtr stream, Instant expiry)
    : Waker(owner.loop_), owner_(owner), pool_(pool), stream_(std::move(stream)), expiry_(expiry) {
    pool_->second.push_back(*this);
    owner_.by_age_.push_back(*this);
    ++owner_.idle_count_;
    stream_->set_waker(this);
    wake_at(expiry_);
}

bool ConnectionPool::Idle::usable() const {
    // Bytes that no request asked for would be taken for the next response.
    return stream_->input().empty() && !stream_->finished_reading() && loop().now() < expiry_;
}

io::StreamPtr ConnectionPool::Idle::take() {
    io::StreamPtr stream = std::move(stream_);
    stream->set_waker(nullptr);
    ListHook<>::unlink();
    if (pool_->second.empty()) owner_.pools_.erase(pool_);
    --owner_.idle_count_;
    delete this;
    return stream;
}

void ConnectionPool::Idle::run() {
    if (!usable()) take();
}

ConnectionPool::~ConnectionPool() {
    while (!by_age_.empty()) by_age_.front().take();
}

void ConnectionPool::keep(io::StreamPtr stream, const PoolKey& pool_key, const config::Upstream& settings) {
    if (!stream->input().empty() || stream->finished_reading() || settings.max_idle_connections == 0) return;
    while (idle_count_ >= settings.max_idle_connections) by_age_.front().take();
    const auto pool = pools_.try_emplace(pool_key).first;
    new Idle(*this, pool, std::move(stream), loop_.now() + settings.idle_timeout);
}

io::StreamPtr ConnectionPool::take(const PoolKey& pool_key) {
    for (auto pool = pools_.find(pool_key); pool != pools_.end(); pool = pools_.find(pool_key)) {
        Idle& newest = pool->second.back();
        const bool usable = newest.usable();
        io::StreamPtr stream = newest.take();
        if (usable) return stream;
    }
    return nullptr;
}

}  // namespace portico::proxy

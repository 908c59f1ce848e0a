// The notices of one feed, at the accelerator's end.
#pragma once

#include <set>

#include "portico/cluster/feed.hpp"
#include "portico/io/fiber.hpp"

namespace portico::control {

class NoticeChannel : public Counted<NoticeChannel>, Pinned {
  public:
    explicit NoticeChannel(io::Stream& stream) noexcept : stream_(&stream) {}

    // True once the node says that the other accelerators have acted on it.
    static io::Task<bool> deliver(Ref<NoticeChannel> line, cluster::Notice notice, Instant deadline) {
        const auto may_wait = [&] { return line->stream_ != nullptr && io::now() < deadline; };
        while (line->open_.size() >= cluster::max_open_notices && may_wait())
            co_await line->changed_.wait(deadline);
        if (!may_wait()) co_return false;
        line->open_.insert(notice.id);
        line->write(cluster::notice_frame(notice));
        while (line->open_.contains(notice.id) && may_wait()) co_await line->changed_.wait(deadline);
        co_return !line->open_.contains(notice.id);
    }

    void confirm(cluster::NoticeId id) {
        open_.erase(id);
        changed_.notify();
    }

    // Does nothing once the line is closed.
    void write(io::Chain frame) {
        if (stream_ != nullptr) stream_->write(std::move(frame));
    }

    // Before the stream goes.
    void close() noexcept {
        stream_ = nullptr;
        changed_.notify();
    }

  private:
    io::Stream* stream_;
    std::set<cluster::NoticeId> open_;
    io::Signal changed_;
};

}  // namespace portico::control

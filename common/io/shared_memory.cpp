#include "portico/io/shared_memory.hpp"

#include <algorithm>
#include <optional>

#include "shared_channel.hpp"

namespace portico::io {

using detail::ChannelState;

// Each end publishes its work and then reads the other's wishes, and states its wishes and then looks for
// work. All of that is sequentially consistent, so no wake-up is lost.
class SharedStreams::End final : public Stream, Waker {
  public:
    End(Loop& loop, std::unique_ptr<SharedPeer> peer, const Endpoint& remote)
        : Waker(loop), peer_(std::move(peer)), remote_(remote) {}
    ~End() override { disconnect(); }

    bool is_finished() const noexcept { return is_over() && !(lender_ && lender_->has_loans()); }

    bool poll() {
        if (!has_work()) return false;
        if (!connected_ && peer_->region() != nullptr) connect(*peer_->region());
        if (connected_ && !input_ended_) read();
        if (!failed() && has_lost_peer()) fail(connected_ ? StreamError::reset : StreamError::refused);
        notify();
        return true;
    }

    void flush() {
        if (lender_) lender_->take_back_returned();
        write_out();
        if (!is_over() || is_finished() || loop().now() < next_look_at_borrower_) return;
        disconnect();
        lender_->take_back_if_unmapped();
        next_look_at_borrower_ = loop().now() + 100ms;
    }

    void write_out() {
        if (!writer_) return;
        std::uint32_t news = reader_->has_made_room() ? ChannelState::for_room : 0U;
        if (!output_.empty() && writer_->write(output_)) {
            news |= ChannelState::for_input;
            if (output_.size() < output_limit && std::exchange(writer_waits_, false)) notify();
        }
        if (output_ended_ && output_.empty() && !std::exchange(has_written_end_, true)) {
            writer_->end();
            news |= ChannelState::for_input;
        }
        if ((news != 0 && (*peer_wishes_ & news) != 0) && peer_wishes_->exchange(0) != 0) peer_->wake();
    }

    // Gives whether it may.
    bool prepare_to_sleep() {
        if (writer_) *own_wishes_ = ChannelState::for_input | (output_.empty() ? 0U : ChannelState::for_room);
        return !has_work();
    }
    void woke() {
        if (writer_) own_wishes_->store(0, std::memory_order_relaxed);
    }

    void input_consumed() override {
        if (writer_ && !input_ended_ && reader_->has_input()) read();
    }
    void write(Chain bytes) override {
        if (!failed() && !output_ended_) output_.append(std::move(bytes));
    }
    std::size_t write_space() override {
        if (!failed() && output_.size() < output_limit) return output_limit - output_.size();
        writer_waits_ = true;
        return 0;
    }
    std::size_t backlog() const override { return output_.size(); }
    void end_output() override { output_ended_ = true; }
    void abort() override { fail(StreamError::reset); }
    Endpoint local() const override { return {}; }
    Endpoint remote() const override { return remote_; }

  private:
    static constexpr std::size_t input_limit = 2 * min_input_capacity;
    static constexpr std::size_t output_limit = std::size_t{1} << 20;
    static constexpr Duration drain_timeout = 30s;

    void close() noexcept override {
        let_go_ = output_ended_ = true;
        input_.clear();
        wake_at(loop().now() + drain_timeout);
    }
    void run() override { abort(); }

    bool is_over() const noexcept {
        return let_go_ && (failed() || has_written_end_ || (!connected_ && output_.empty()));
    }
    bool has_work() const {
        if (!peer_) return false;
        if (!connected_) return peer_->is_gone() || peer_->region() != nullptr;
        const bool can_read = reader_->has_input() ? input_.size() < input_limit : reader_->has_ended();
        return (can_read && !input_ended_) || (!output_.empty() && writer_->has_room()) || has_lost_peer();
    }
    // What it wrote before it went is read first, and an end in good order is no error until we write.
    bool has_lost_peer() const {
        if (!peer_->is_gone()) return false;
        return !connected_ || !output_.empty() ||
               (!input_ended_ && !reader_->has_input() && !reader_->has_ended());
    }

    void connect(const SharedRegion& region) {
        writer_.emplace(region, lender_.emplace(region, ChannelState::of(region, region.side).loans));
        reader_ = make_ref<detail::ChannelReader>(region);
        own_wishes_ = &ChannelState::of(region, region.side).wishes;
        peer_wishes_ = &ChannelState::of(region, 1 - region.side).wishes;
        connected_ = true;
    }
    void read() {
        const std::size_t before = input_.size();
        if (!reader_->read(input_, input_limit)) return fail(StreamError::reset);
        input_ended_ = reader_->has_ended();
        if (input_.size() != before || input_ended_) notify();
        if (let_go_) input_.clear();
    }
    void fail(StreamError error) {
        if (failed()) return;
        error_ = error;
        output_.clear();
        disconnect();
        notify();
    }
    void disconnect() noexcept {
        if (reader_) reader_->stop();
        writer_.reset();
        reader_ = nullptr;
        peer_.reset();
    }

    std::unique_ptr<SharedPeer> peer_;
    Endpoint remote_;
    // It outlasts the connection, as the other end's use of what it has read does.
    std::optional<detail::Lender> lender_;
    Instant next_look_at_borrower_;
    // These four are set while it is connected and has not failed. The reader keeps the memory.
    Ref<detail::ChannelReader> reader_;
    std::optional<detail::ChannelWriter> writer_;
    std::atomic<std::uint32_t>* own_wishes_ = nullptr;
    std::atomic<std::uint32_t>* peer_wishes_ = nullptr;
    Chain output_;
    bool writer_waits_ = false;
    bool output_ended_ = false;
    bool has_written_end_ = false;
    bool let_go_ = false;
};

SharedStreams::~SharedStreams() {
    for (End* stream : streams_) {
        stream->flush();
        delete stream;
    }
}

StreamPtr SharedStreams::open(std::unique_ptr<SharedPeer> peer, const Endpoint& remote) {
    return StreamPtr(streams_.emplace_back(new End(loop_, std::move(peer), remote)));
}

bool SharedStreams::poll() {
    bool any = false;
    for (End* stream : streams_) any |= stream->poll();
    return any;
}

void SharedStreams::flush() {
    std::erase_if(streams_, [](End* stream) {
        stream->flush();
        const bool is_finished = stream->is_finished();
        if (is_finished) delete stream;
        return is_finished;
    });
}

Duration SharedStreams::prepare_to_sleep(std::vector<pollfd>& /*descriptors*/) {
    return std::ranges::all_of(streams_, &End::prepare_to_sleep) ? Duration::max() : Duration::zero();
}

void SharedStreams::woke() {
    for (End* stream : streams_) stream->woke();
}

}  // namespace portico::io

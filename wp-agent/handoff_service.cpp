#include "handoff_service.hpp"

#include "handoff_socket.hpp"
#include "portico/base/scoped.hpp"

namespace portico::wp {
namespace {

using Stage = cluster::Progress::Stage;

constexpr Duration route_check_lifetime = 5s;
constexpr std::size_t max_checked_addresses = 1024;

Stage refusal_for(int error) {
    if (error == EPERM || error == EACCES) return Stage::not_permitted;
    return error == ENETUNREACH || error == EHOSTUNREACH ? Stage::no_route : Stage::failed;
}

}  // namespace

// One order. It holds the slice that is being sent, and the next.
class HandoffService::Delivery : Pinned {
  public:
    Delivery(HandoffService& service, io::Stream& accelerator, cluster::Order order)
        : service_(service),
          counted_(service.under_way_),
          accelerator_(accelerator),
          order_(std::move(order)),
          url_{order_.url, service.deps_.hasher(order_.url)},
          loader_(service.deps_.loop),
          sender_(service.deps_.loop) {
        ++service_.deps_.deliveries;
        sender_.start(run());
    }
    ~Delivery() { --service_.deps_.deliveries; }

    void release() {
        sender_.cancel();
        socket_.vanish();
    }

  private:
    void tell(Stage stage) { accelerator_.write(cluster::progress_frame({order_.number, stage, written_})); }

    // Leaves `next_` empty if the slice is missing.
    io::Task<> load_from(std::uint64_t position) {
        const std::uint64_t offset = position % order_.slice_size;
        const proxy::OwnedKey key =
            proxy::slice_key(url_, order_.version, position / order_.slice_size, service_.deps_.hasher);
        const std::optional<proxy::Encoded> slice = co_await service_.deps_.tier.load(key);
        if (slice && slice->body.size() == std::min<std::uint64_t>(
                                               order_.slice_size, order_.object_length - (position - offset)))
            next_ = slice->body.share(offset, order_.range.end - position);
        sender_.wake();
    }

    std::optional<Stage> take_connection() {
        if (const int error = socket_.restore(order_.socket); error != 0) return refusal_for(error);
        if (service_.is_set_up_for(order_.socket, accelerator_.local().address)) return std::nullopt;
        socket_.vanish();
        return Stage::no_service_address;
    }

    io::Task<> run() {
        if (service_.deps_.deliveries > service_.limit_) co_return tell(Stage::busy);
        co_await load_from(order_.range.begin);
        if (next_.empty()) co_return tell(Stage::missing);
        if (const std::optional<Stage> refusal = take_connection()) co_return tell(*refusal);
        service_.deps_.hits.note_hit(url_);

        io::Chain bytes(order_.head);
        for (std::uint64_t position = order_.range.begin; !next_.empty();) {
            position += next_.size();
            bytes.append(std::exchange(next_, {}));
            if (position < order_.range.end) loader_.start(load_from(position));
            const bool sent = co_await send(bytes, position == order_.range.end);
            if (!sent) co_return tell(Stage::failed);
            if (position == order_.range.end) co_return;
            while (loader_.running()) co_await io::wait();
        }
        tell(Stage::finished);
    }

    io::Task<bool> send(io::Chain& bytes, bool is_last) {
        for (;;) {
            const std::size_t before = bytes.size();
            if (socket_.send_some(bytes) != 0) co_return false;
            written_ += before - bytes.size();
            service_.bytes_ += before - bytes.size();
            if (bytes.size() < before) tell(is_last && bytes.empty() ? Stage::finished : Stage::writing);
            if (bytes.empty()) co_return true;
            co_await service_.deps_.ring.wait_until_ready(socket_.descriptor(), POLLOUT);
        }
    }

    HandoffService& service_;
    ScopedCount counted_;
    io::Stream& accelerator_;
    cluster::Order order_;
    proxy::Key url_;
    HandoffSocket socket_;
    io::Chain next_;
    std::uint64_t written_ = 0;
    io::Fiber loader_;
    io::Fiber sender_;
};

bool HandoffService::is_set_up_for(const cluster::SocketState& socket, const io::IpAddress& own) {
    if (checked_.size() >= max_checked_addresses) checked_.clear();
    Instant& until = checked_[socket.local];
    if (io::now() >= until && accepts_packets_of(socket, own)) until = io::now() + route_check_lifetime;
    return io::now() < until;
}

io::Task<> HandoffService::serve(io::Stream& stream, const bool& dismissed) {
    std::optional<Delivery> delivery;
    while (!dismissed) {
        if (stream.input().empty() && !stream.finished_reading()) {
            co_await io::wait();
            continue;
        }
        const std::optional<cluster::Frame> frame = co_await cluster::receive_frame(stream, 30s);
        if (!frame) co_return;
        if (frame->type != cluster::FrameType::order && frame->type != cluster::FrameType::release) continue;
        if (delivery) delivery->release();
        delivery.reset();
        if (frame->type == cluster::FrameType::release) continue;
        std::optional<cluster::Order> order = cluster::parse_order(frame->payload);
        if (!order) co_return;
        delivery.emplace(*this, stream, std::move(*order));
    }
}

void HandoffService::report(metrics::Report& report) const {
    report.gauge("node.handoffs", "Clients that the node is sending to", under_way_);
    report.counter("node.handoff_bytes", "Bytes written straight to clients", bytes_);
}

}  // namespace portico::wp

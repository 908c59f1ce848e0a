#include "dataplane/tcp/time_wait.hpp"

#include "dataplane/tcp/stack.hpp"

namespace portico::tcp {

TimeWait::TimeWait(Stack& stack, io::Loop& loop, std::size_t limit)
    : Waker(loop), stack_(stack), limit_(limit) {}

TimeWait::~TimeWait() {
    while (!records_.empty()) delete &records_.front();
}

void TimeWait::add(const FlowKey& key, const Remains& remains) {
    if (size_ >= limit_ && !records_.empty()) delete &records_.front();
    if (records_.empty()) wake_at(loop().now() + lifetime);
    records_.push_back(*new Record(*this, key, remains));
}

void TimeWait::run() {
    while (!records_.empty() && records_.front().began() + lifetime <= loop().now()) delete &records_.front();
    if (!records_.empty()) wake_at(records_.front().began() + lifetime);
}

TimeWait::Record::Record(TimeWait& owner, const FlowKey& key, const Remains& remains)
    : Flow(key), remains_(remains), owner_(owner), began_(owner.loop().now()) {
    owner_.stack_.flows_.insert(*this);
    ++owner_.size_;
}

TimeWait::Record::~Record() {
    owner_.stack_.flows_.erase(*this);
    --owner_.size_;
}

void TimeWait::Record::receive(const Segment& segment) {
    const Header& header = segment.header;
    if (header.has(flag::rst)) {
        // With timestamps nothing old can harm a successor, and a peer whose SYN we answered with an ACK
        // needs the way cleared. Without them a reset must not cut the wait short (RFC 1337).
        if (remains_.peer_timestamp && header.seq == remains_.receive_next) delete this;
    } else if (header.has(flag::syn) && !header.has(flag::ack) && is_new_incarnation(header)) {
        Stack& stack = owner_.stack_;
        // Beyond anything that the old connection sent (RFC 1122, 4.2.2.13).
        const Seq earliest = remains_.send_next + Receiver::first_window;
        delete this;
        stack.receive_syn(segment, earliest);
    } else if (segment.end() != header.seq || header.seq != remains_.receive_next) {
        acknowledge();
    }
}

// RFC 6191.
bool TimeWait::Record::is_new_incarnation(const Header& syn) const noexcept {
    if (syn.timestamps && !remains_.peer_timestamp && owner_.stack_.settings_.timestamps) return true;
    if (syn.timestamps && remains_.peer_timestamp && syn.timestamps->value != *remains_.peer_timestamp) {
        return syn.timestamps->value > *remains_.peer_timestamp;
    }
    return syn.seq >= remains_.receive_next;
}

void TimeWait::Record::acknowledge() {
    Stack& stack = owner_.stack_;
    if (stack.now() < quiet_until_) return;
    quiet_until_ = stack.now() + Connection::challenge_interval;
    Header header{.seq = remains_.send_next, .ack = remains_.receive_next, .flags = flag::ack};
    if (remains_.peer_timestamp) header.timestamps = {stack.timestamp_for(key()), *remains_.peer_timestamp};
    stack.send(key(), header);
}

bool TimeWait::Record::yield_key() {
    if (!remains_.peer_timestamp || owner_.loop().now() < began_ + reusable_after) return false;
    delete this;
    return true;
}

}  // namespace portico::tcp

#include "bench/load/generator.hpp"

#include <algorithm>

namespace portico::load {

Generator::Generator(io::Loop& loop, io::Dialer& dialer, const Load& load, const Workload& workload,
                     Share share)
    : workload_(workload),
      office_{loop, dialer, load.manner, [this](Caller& caller) { on_free(caller); }},
      stock_cursor_{std::mt19937_64(), share.core, share.cores},
      cursor_{std::mt19937_64(scramble(load.seed) + share.core), share.core, share.cores},
      rate_(load.rate / static_cast<double>(share.cores)),
      idle_to_open_(share.of(load.idle_connections)),
      idle_wanted_(idle_to_open_),
      stage_(load.stock ? Stage::stocking : Stage::parking) {
    while (callers_.size() < share.of(load.connections)) free_.push_back(callers_.emplace_back(office_));
}

void Generator::start() {
    stage_ = Stage::running;
    started_ = office_.loop.now();
}

Instant Generator::next_due() const noexcept {
    if (rate_ == 0) return office_.loop.now();
    return started_ + Duration(static_cast<std::int64_t>(static_cast<double>(asked_) * 1e9 / rate_));
}

bool Generator::employ(Caller& caller) {
    Instant intended = office_.loop.now();
    std::optional<Object> object;
    if (stage_ == Stage::stocking) {
        object = workload_.next_to_stock(stock_cursor_);
        // After an error the run has failed, and a dead server would take long to ask for everything.
        if (!object || office_.tally.errors() > 0) stage_ = Stage::parking;
    }
    if (stage_ == Stage::parking) {
        if (office_.tally.errors() > 0) idle_to_open_ = 0;
        // The least that shows the server a request.
        object = idle_to_open_ > 0 ? std::optional(Object()) : std::nullopt;
        if (idle_to_open_ == 0 || --idle_to_open_ == 0) stage_ = Stage::prepared;
    } else if (stage_ == Stage::running && next_due() <= intended) {
        intended = next_due();
        ++asked_;
        object = workload_.next(cursor_);
        if (!object) stage_ = Stage::exhausted;
    }
    if (!object) return false;
    ++busy_;
    caller.ask(*object, intended);
    return true;
}

void Generator::on_free(Caller& caller) {
    --busy_;
    if (stage_ != Stage::stocking && stage_ < Stage::running && idle_.size() < idle_wanted_)
        idle_.push_back(caller.take_stream());
    if (!employ(caller)) free_.push_back(caller);
}

bool Generator::poll() {
    const std::size_t before = busy_;
    while (!free_.empty() && employ(free_.front())) free_.pop_front();
    return busy_ != before;
}

Duration Generator::prepare_to_sleep(std::vector<pollfd>& /*descriptors*/) {
    return stage_ == Stage::running && !free_.empty() ? next_due() - office_.loop.now() : Duration::max();
}

Tally Generator::take_tally() {
    if (stage_ == Stage::running && rate_ > 0) {
        const std::chrono::duration<double> behind = office_.loop.now() - next_due();
        office_.tally.unsent = static_cast<std::uint64_t>(std::max(behind.count(), 0.0) * rate_);
    }
    return std::exchange(office_.tally, {});
}

std::uint64_t Generator::idle_connections_lost() const {
    return static_cast<std::uint64_t>(std::ranges::count_if(
        idle_, [](const auto& stream) { return !stream || stream->finished_reading(); }));
}

}  // namespace portico::load

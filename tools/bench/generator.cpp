#include "tools/bench/generator.hpp"

#include <algorithm>

namespace portico::load {

Generator::Generator(io::Loop& loop, io::Dialer& dialer, const Load& load, const Workload& workload,
                     Share share)
    : workload_(workload),
      shared_{loop, dialer, load.client_options, [this](Client& client) { on_free(client); }},
      stock_cursor_{std::mt19937_64(), share.core, share.cores},
      cursor_{std::mt19937_64(scramble(load.seed) + share.core), share.core, share.cores},
      rate_(load.rate / static_cast<double>(share.cores)),
      idle_to_open_(share.of(load.idle_connections)),
      idle_wanted_(idle_to_open_),
      stage_(load.stock ? Stage::stocking : Stage::parking) {
    while (clients_.size() < share.of(load.connections)) free_.push_back(clients_.emplace_back(shared_));
}

void Generator::start() {
    stage_ = Stage::running;
    started_ = shared_.loop.now();
}

Instant Generator::next_due() const noexcept {
    if (rate_ == 0) return shared_.loop.now();
    return started_ + Duration(static_cast<std::int64_t>(static_cast<double>(asked_) * 1e9 / rate_));
}

bool Generator::employ(Client& client) {
    Instant intended = shared_.loop.now();
    std::optional<Object> object;
    if (stage_ == Stage::stocking) {
        object = workload_.next_to_stock(stock_cursor_);
        // After an error the run has failed, and a dead server would take long to ask for everything.
        if (!object || shared_.statistics.errors() > 0) stage_ = Stage::parking;
    }
    if (stage_ == Stage::parking) {
        if (shared_.statistics.errors() > 0) idle_to_open_ = 0;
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
    client.ask(*object, intended);
    return true;
}

void Generator::on_free(Client& client) {
    --busy_;
    if (stage_ != Stage::stocking && stage_ < Stage::running && idle_.size() < idle_wanted_)
        idle_.push_back(client.take_stream());
    if (!employ(client)) free_.push_back(client);
}

bool Generator::poll() {
    const std::size_t before = busy_;
    while (!free_.empty() && employ(free_.front())) free_.pop_front();
    return busy_ != before;
}

Duration Generator::prepare_to_sleep(std::vector<pollfd>& /*descriptors*/) {
    return stage_ == Stage::running && !free_.empty() ? next_due() - shared_.loop.now() : Duration::max();
}

Statistics Generator::take_tally() {
    if (stage_ == Stage::running && rate_ > 0) {
        const std::chrono::duration<double> behind = shared_.loop.now() - next_due();
        shared_.statistics.unsent = static_cast<std::uint64_t>(std::max(behind.count(), 0.0) * rate_);
    }
    return std::exchange(shared_.statistics, {});
}

std::uint64_t Generator::idle_connections_lost() const {
    return static_cast<std::uint64_t>(std::ranges::count_if(
        idle_, [](const auto& stream) { return !stream || stream->finished_reading(); }));
}

}  // namespace portico::load

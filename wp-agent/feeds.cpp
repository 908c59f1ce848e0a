#include "feeds.hpp"

#include <algorithm>
#include <map>

#include "portico/base/log.hpp"
#include "portico/config/units.hpp"
#include "portico/hints/feed.hpp"

namespace portico::wp {
namespace {

// An accelerator that has not answered so many heartbeats is not waited for.
constexpr int missed_heartbeats = 5;
// The pieces of a large, empty filter never fill the stream, and would keep the thread for seconds.
constexpr int max_hint_messages_per_turn = 16;

hints::Abilities abilities_in(const cluster::Request& request) {
    const std::string_view sizes = request.field(cluster::field::hint_sizes);
    return {.sizes = sizes == "any" ? hints::Sizes::any : hints::Sizes::fixed,
            .updates_during_copy = !sizes.empty()};
}

Duration milliseconds_in(const cluster::Request& request, std::string_view field, Duration least,
                         Duration most) {
    const auto count = std::min(request.number(field).value_or(500), static_cast<std::uint64_t>(most / 1ms));
    return std::max<Duration>(std::chrono::milliseconds(count), least);
}

}  // namespace

// One accelerator's feed.
class Feeds::Subscription : Pinned {
  public:
    Subscription(Feeds& feeds, io::Stream& stream, const cluster::Request& request, cluster::Session session)
        : feeds_(feeds),
          notice_log_(feeds.notice_log_),
          stream_(stream),
          reader_(session.accelerator),
          knows_bans_(request.number(cluster::field::bans) == 1U),
          period_(milliseconds_in(request, cluster::field::period, 10ms, 1min)),
          hints_(feeds.hints_.publisher(), subscriber_of(session), abilities_in(request)),
          hot_edition_(feeds.hot_.edition()),
          last_heard_(io::now()),
          listener_(feeds.loop_) {
        const cluster::Bookmark bookmark{request.number(cluster::field::log_id).value_or(0),
                                         request.number(cluster::field::next_notice).value_or(0)};
        const Duration uptime =
            milliseconds_in(request, cluster::field::uptime, 0ms, std::chrono::years(100));
        next_notice_ = notice_log_.resume_point(bookmark, io::now() - uptime);
        feeds_.subscriptions_.push_back(this);
        feeds_.announce_news();
        listener_.start(listen());
    }

    ~Subscription() {
        stream_.set_waker(nullptr);
        std::erase(feeds_.subscriptions_, this);
        feeds_.announce_news();
    }

    bool open() const noexcept { return listener_.running(); }
    void update_now() noexcept { next_update_ = Instant::min(); }
    void beat_now() noexcept { next_heartbeat_ = Instant::min(); }

    // Gives the time at which there may be more.
    Instant send_what_is_due() {
        if (stream_.write_space() > 0) {
            if (io::now() >= next_heartbeat_) send_heartbeat();
            send_notices();
            send_acknowledgements();
            if (std::exchange(hot_edition_, feeds_.hot_.edition()) != feeds_.hot_.edition())
                stream_.write(cluster::encode_frame(cluster::FrameType::hot, feeds_.hot_.keys()));
            send_hints();
        }
        // The stream wakes the listener, so room in it has to be looked for.
        return stream_.write_space() == 0 ? io::now() + 2ms : std::min(next_update_, next_heartbeat_);
    }

  private:
    bool attentive() const { return io::now() - last_heard_ < period_ * missed_heartbeats; }
    bool is_other(const Subscription& subscription) const { return subscription.reader_ != reader_; }

    bool is_done_with(std::uint64_t number) const {
        return !attentive() || (number < next_notice_ && !unacknowledged_.contains(number));
    }

    void send_heartbeat() {
        cluster::Status status{.busy_percent = static_cast<std::uint8_t>(feeds_.busy_.percent()),
                               .draining = feeds_.draining_,
                               .takes_clients = feeds_.takes_clients_,
                               .has_bans = true,
                               .bookmark = {notice_log_.id(), next_notice_}};
        for (const Subscription* other : feeds_.subscriptions_) {
            if (!is_other(*other)) continue;
            ++status.other_accelerators;
            if (other->attentive())
                status.unpurged_by_others.insert(status.unpurged_by_others.end(),
                                                 other->unpurged_stores_.begin(),
                                                 other->unpurged_stores_.end());
        }
        stream_.write(cluster::status_frame(status));
        next_heartbeat_ = io::now() + period_;
    }

    void send_hints() {
        for (int sent = 0; io::now() >= next_update_ && stream_.write_space() > 0; ++sent) {
            if (sent == max_hint_messages_per_turn) {
                next_update_ = io::now() + 1ms;
                return;
            }
            const hints::Feed before = hints_;
            if (hints_.next(message_)) {
                feeds_.hint_updates_ += hints_.updates_sent() - before.updates_sent();
                feeds_.hint_copies_ += hints_.copies() - before.copies();
                feeds_.hint_bytes_ += message_.size();
                stream_.write(cluster::encode_frame(cluster::FrameType::hints, message_));
            } else {
                next_update_ = io::now() + feeds_.update_period_;
                warn_if_folded_too_small();
            }
        }
    }

    // An accelerator of release 0.1.0 would not say so itself.
    void warn_if_folded_too_small() {
        const hints::Holdings& holdings = feeds_.hints_.publisher().holdings();
        if (hints_.shape() == holdings.shape() ||
            holdings.keys() <= 2 * hints::records_that_fit(hints_.shape()) ||
            std::exchange(has_warned_of_folding_, true))
            return;
        log::warning(
            "the hints are crowded at an accelerator that takes only {} of them: upgrade it, and unset its "
            "hints.size",
            config::format_size(hints_.shape().size()));
    }

    void send_notices() {
        if (next_notice_ < notice_log_.first()) {
            stream_.write(cluster::encode_frame(cluster::FrameType::gap, {}));
            next_notice_ = notice_log_.first();
        }
        while (next_notice_ < notice_log_.end() && unacknowledged_.size() < cluster::max_open_notices &&
               stream_.write_space() > 0) {
            const NoticeLog::Entry& entry = notice_log_.at(next_notice_++);
            if (entry.author == reader_) continue;
            // An older accelerator would pass over it. A gap makes it empty its RAM cache.
            if (!knows_bans_ && needs_bans(entry.notice.kind))
                stream_.write(cluster::encode_frame(cluster::FrameType::gap, {}));
            unacknowledged_.emplace(next_notice_ - 1, entry.notice.id);
            stream_.write(cluster::notice_frame(entry.notice));
        }
    }

    void send_acknowledgements() {
        std::erase_if(posted_, [this](const auto& entry) {
            const auto awaits = [&](const Subscription* other) {
                return is_other(*other) && !other->is_done_with(entry.first);
            };
            if (std::any_of(feeds_.subscriptions_.begin(), feeds_.subscriptions_.end(), awaits)) return false;
            stream_.write(cluster::acknowledgement_frame(entry.second));
            return true;
        });
    }

    io::Task<> listen() {
        for (bool sound = true; sound;) {
            const std::optional<cluster::Frame> frame = co_await cluster::receive_frame(
                stream_, std::max<Duration>(1min, period_ * missed_heartbeats));
            sound = frame && take(*frame);
            last_heard_ = io::now();
            if (!sound || frame->type != cluster::FrameType::unpurged_stores) notice_log_.changed().notify();
        }
    }

    // False if the frame breaks the protocol.
    bool take(const cluster::Frame& frame) {
        if (frame.type == cluster::FrameType::notice) {
            std::optional<cluster::Notice> notice = cluster::parse_notice(frame.payload);
            if (!notice || posted_.size() >= cluster::max_open_notices) return false;
            const cluster::NoticeId id = notice->id;
            posted_.emplace(notice_log_.post(reader_, std::move(*notice)), id);
        } else if (frame.type == cluster::FrameType::acknowledgement) {
            const auto id = cluster::parse_acknowledgement(frame.payload);
            const auto found = std::find_if(unacknowledged_.begin(), unacknowledged_.end(),
                                            [&](const auto& entry) { return entry.second == id; });
            if (found != unacknowledged_.end()) unacknowledged_.erase(found);
        } else if (frame.type == cluster::FrameType::unpurged_stores) {
            auto unpurged_stores = cluster::parse_unpurged_stores(frame.payload);
            if (!unpurged_stores) return false;
            if (std::exchange(unpurged_stores_, *unpurged_stores) != *unpurged_stores) feeds_.announce_news();
        }
        return true;
    }

    Feeds& feeds_;
    NoticeLog& notice_log_;
    io::Stream& stream_;
    cluster::AcceleratorId reader_;
    bool knows_bans_;
    Duration period_;
    hints::Feed hints_;
    bool has_warned_of_folding_ = false;
    std::string message_;
    std::uint64_t hot_edition_;
    std::uint64_t next_notice_ = 0;
    // Both by their numbers in the notice log: the notices sent to this accelerator, and those from it.
    std::map<std::uint64_t, cluster::NoticeId> unacknowledged_;
    std::map<std::uint64_t, cluster::NoticeId> posted_;
    std::vector<cluster::StoreId> unpurged_stores_;
    Instant last_heard_;
    Instant next_heartbeat_;
    Instant next_update_;
    io::Fiber listener_;
};

Feeds::Feeds(io::Driver& driver, const config::Settings& settings, HintKeeper& hints, NoticeLog& notice_log,
             const HotList& hot)
    : loop_(driver.loop()),
      busy_(driver),
      hints_(hints),
      notice_log_(notice_log),
      hot_(hot),
      update_period_(settings.hints.update_period),
      takes_clients_(settings.overload.enabled()) {
    hints_.on_enough_changes([this] { send_updates_now(); });
}

void Feeds::reconfigure(const config::Hints& settings) {
    if (std::exchange(update_period_, settings.update_period) != settings.update_period) send_updates_now();
}

void Feeds::send_updates_now() {
    for (Subscription* subscription : subscriptions_) subscription->update_now();
    notice_log_.changed().notify();
}

io::Task<> Feeds::serve(io::Stream& stream, const cluster::Request& request, cluster::Session session,
                        const bool& dismissed) {
    stream.write(http::begin_response(200).finish());
    Subscription subscription(*this, stream, request, session);
    while (subscription.open() && !dismissed)
        co_await notice_log_.changed().wait(subscription.send_what_is_due());
}

void Feeds::announce_news() {
    for (Subscription* subscription : subscriptions_) subscription->beat_now();
    notice_log_.changed().notify();
}

void Feeds::set_draining(bool draining) {
    if (std::exchange(draining_, draining) != draining)
        log::info("{}", draining ? "draining" : "no longer draining");
    announce_news();
}

void Feeds::report(metrics::Report& report) const {
    report.gauge("node.accelerators", "Accelerators that are connected", subscriptions_.size());
    report.gauge("node.draining", "1 if the node is draining", draining_ ? 1 : 0);
    report.counter("node.hot_objects", "Objects offered to the accelerators' RAM caches",
                   hot_.objects_listed());
    report.counter("node.notices", "Purges and changes passed on between accelerators",
                   notice_log_.end() - 1);
    report.gauge("node.notice_bytes", "Memory of the notices kept for accelerators that were cut off",
                 notice_log_.bytes());
    report.counter("hints.sent_updates", "Keys whose coming or going accelerators were told of",
                   hint_updates_);
    report.counter("hints.sent_copies", "Full copies sent to accelerators", hint_copies_);
    report.counter("hints.sent_bytes", "Bytes of hint updates and copies sent", hint_bytes_);
}

}  // namespace portico::wp

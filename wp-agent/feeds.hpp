// What a node tells each accelerator unasked: heartbeats, hints, hot objects, and the others' notices.
#pragma once

#include "hint_keeper.hpp"
#include "hot_list.hpp"
#include "notice_log.hpp"
#include "portico/cluster/protocol.hpp"
#include "portico/io/busy_meter.hpp"
#include "portico/metrics/report.hpp"

namespace portico::wp {

class Feeds : Pinned {
  public:
    Feeds(io::Driver& driver, const config::Settings& settings, HintKeeper& hints, NoticeLog& notice_log,
          const HotList& hot);
    ~Feeds() { hints_.on_enough_changes(nullptr); }

    // Answers GET /feed, and ends with the stream or when the fiber is woken with `dismissed` set.
    io::Task<> serve(io::Stream& stream, const cluster::Request& request, cluster::Session session,
                     const bool& dismissed);

    void reconfigure(const config::Hints& settings);
    void set_draining(bool draining);
    void report(metrics::Report& report) const;

  private:
    class Subscription;

    // Has every feed send a heartbeat now.
    void announce_news();
    void send_updates_now();

    io::Loop& loop_;
    io::BusyMeter busy_;
    HintKeeper& hints_;
    NoticeLog& notice_log_;
    const HotList& hot_;
    Duration update_period_;
    bool takes_clients_;
    bool draining_ = false;
    std::vector<Subscription*> subscriptions_;
    std::uint64_t hint_bytes_ = 0;
    std::uint64_t hint_updates_ = 0;
    std::uint64_t hint_copies_ = 0;
};

}  // namespace portico::wp

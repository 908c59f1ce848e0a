#include "node_purger.hpp"

namespace portico::wp {
namespace {

// A node's tasks end with the connection that asked.
struct Ending {
    ~Ending() {
        if (engines != nullptr) engines->end_purge(engines->executor(0), what);
    }
    service::EngineGroup* engines;
    proxy::PurgeRef what;
};

}  // namespace

// As a purge, which waits for the pushes that it finds, and removes nothing after it has ended.
io::Task<> NodePurger::invalidate_on_further_cores(proxy::Key key) {
    // A slice is of one version, so a late push of it does no harm.
    if (engines_ == nullptr || engines_->size() == 1 || proxy::is_slice_key(key.text)) co_return;
    const Ending ending{engines_, std::make_shared<proxy::Purge>(proxy::Purge::Kind::url,
                                                                 std::string(proxy::url_of_key(key.text)))};
    co_await engines_->begin_purge(engines_->executor(0), ending.what);
    // One may have landed meanwhile.
    co_await tier_.remove(key, proxy::Reach::where_hinted);
}

io::Task<StoreTier::Purged> NodePurger::begin(proxy::PurgeRef purge) {
    const Ending ending{engines_, purge};
    if (engines_ != nullptr) co_await engines_->begin_purge(engines_->executor(0), purge);
    co_return co_await tier_.purge(purge);
}

io::Task<proxy::PurgeResult> NodePurger::run(proxy::PurgeRef purge, Instant deadline) {
    std::optional<proxy::PurgeBatcher::Member> member(std::in_place, batcher_);
    co_await member->wait_for_batch();
    const StoreTier::Purged purged = co_await begin(purge);
    member.reset();
    proxy::PurgeResult result;
    if (!purged.is_durable)
        result.error = "the store could not be written, so the purge may not survive a restart";
    if (purge->awaits_sweep() && purged.ban) co_await tier_.bans().wait_for_sweep(*purged.ban, deadline);
    if (purge->awaits_sweep() && engines_ != nullptr)
        co_await engines_->wait_for_sweep(engines_->executor(0));
    result.removed = purge->counted();
    co_return result;
}

}  // namespace portico::wp

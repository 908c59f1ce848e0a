#include "proxy/fill/fill_table.hpp"

namespace portico::proxy {

Ref<Fill> FillTable::add(RequestRef request, Fill::Plan plan) {
    auto fill = make_ref<Fill>(deps_, std::move(request), std::move(plan));
    fills_.add(fill->request_->key.hash, *fill);
    return fill;
}

FillLease FillTable::start(RequestRef request, Fill::Plan plan, UpstreamRequestPtr upstream) {
    const auto fill = add(std::move(request), std::move(plan));
    fill->want(fill->end_);
    fill->upstream_ = std::move(upstream);
    fill->upstream_->detach();
    fill->flowing_ = true;
    // Most bodies have arrived with their head, and need no fiber.
    fill->pump();
    if (fill->active_) fibers_.spawn(Fill::run(fill));
    return FillLease(fill);
}

FillLease FillTable::ask_for(RequestRef request, Fill::Plan plan) {
    const auto fill = add(std::move(request), std::move(plan));
    fibers_.spawn(Fill::run(fill));
    return FillLease(fill);
}

FillLease FillTable::offering(Key url, Key key) {
    if (fibers_.size() == 0) return {};
    for (Fill& fill : fills_.bucket(url.hash)) {
        if (fill.active_ && fill.storing_ && fill.plan_.stores_head &&
            fill.request_->watch.may_store_head() && Key(fill.plan_.head->key) == key &&
            !deps_.cache.has_purged_tag(fill.request_->watch, *fill.plan_.head)) {
            return FillLease(&fill);
        }
    }
    return {};
}

FillLease FillTable::covering(Key url, const Record& head, std::uint64_t offset) {
    for (Fill& fill : fills_.bucket(url.hash)) {
        if (fill.plan_.head->version != head.version || Key(fill.request_->key) != url ||
            !fill.reaches(offset))
            continue;
        // What a failed fill left is in the cache, if it can be joined to anything.
        if (!fill.failure_ && fill.is_worth_waiting_for(offset)) return FillLease(&fill);
    }
    return {};
}

}  // namespace portico::proxy

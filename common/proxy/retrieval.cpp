#include "retrieval.hpp"

#include "context.hpp"
#include "inquiry.hpp"
#include "portico/caching/validation.hpp"

namespace portico::proxy {
namespace {

// The slice in which the client's first range begins.
std::optional<http::RangeSpec> widened_range(const Query& query) {
    const auto specs = http::parse_range(query.request.fields.first(http::FieldId::range));
    if (specs.empty()) return std::nullopt;
    // Where a range from the end begins depends on the length, which the last byte alone tells.
    if (!specs.front().first) return http::RangeSpec{std::nullopt, 1};
    const std::uint64_t size = query.settings().cache.slice_size;
    const std::uint64_t begin = *specs.front().first / size * size;
    return http::RangeSpec{begin, begin + (size - 1)};
}

Ask plan_ask(Context& context, const Query& query, const Lookup& lookup, bool for_client) {
    Ask ask{.own_range = !for_client, .own_conditions = !for_client};
    const Record* stored = lookup.match.record.get();
    if (stored != nullptr && caching::has_validator(stored->head)) {
        ask.own_conditions = true;
        ask.validate = &stored->head;
    }
    const bool wanted = for_client || (stored != nullptr && stored->sliced());
    if (wanted && query.has(http::FieldId::range) && !query.directives.no_store &&
        context.pass_marks.find(query.key.hash, context.loop.now()) == PassMarks::Scope::none) {
        ask.range = widened_range(query);
        ask.own_range = ask.own_range || ask.range;
    }
    return ask;
}

bool stale_stands_in(Context& context, const Query& query, const Lookup& lookup, unsigned status) {
    if (!lookup.match || (status != 500 && (status < 502 || status > 504))) return false;
    return caching::may_stand_in(lookup.match.record->terms, query.directives, query.policy,
                                 context.loop.wall_time(), caching::OriginError::server_error);
}

io::Task<> revalidate(Context& context, Ref<Inquiry> inquiry, Lookup lookup) {
    Retrieval result;
    co_await retrieve(context, inquiry->query, lookup, nullptr, result);
    Found& object = result.admission.object;
    if (object.fill && object.fill->holds_back_head()) object.fill->complete_unread();
    inquiry->conclude(result.admission.refusal == caching::Refusal::none ? object : Found(), result.failure);
}

}  // namespace

io::Task<> retrieve(Context& context, const QueryRef& query, const Lookup& lookup, Client* client,
                    Retrieval& result) {
    context.cache.begin(query->watch, query->key);
    if (lookup.match) query->watch.intend_to_store(lookup.match.record->key);
    Ask ask = plan_ask(context, *query, lookup, client != nullptr);
    for (;; result = {}) {
        result.fetch = std::make_unique<Fetch>(context, query, client);
        result.failure = co_await result.fetch->start(ask);
        if (result.failure) co_return;
        result.response = result.fetch->response();
        result.conditions_forwarded = !ask.own_conditions;

        const unsigned status = result.response.status;
        if (status == 304 && ask.validate != nullptr) {
            if (!caching::confirms(result.response, *ask.validate)) {
                ask.validate = nullptr;
                continue;
            }
            result.admission = refresh(context, *query, lookup.match, *result.fetch);
        } else if (stale_stands_in(context, *query, lookup, status) || (status >= 500 && client == nullptr)) {
            result.stale_stands_in = true;
        } else {
            result.admission = admit(context, query, lookup, result.fetch, ask.range);
        }
        if (result.admission.object || result.stale_stands_in) result.fetch.reset();

        const bool answers_widened_range = ask.range && (status == 206 || status == 416);
        if (!result.fetch || !answers_widened_range || client == nullptr) co_return;
        // It is of no use to the cache, and not what the client asked for.
        ask = {};
    }
}

void revalidate_in_background(Context& context, const QueryRef& query, const Lookup& lookup) {
    if (Inquiry::find(context, *query, lookup.filed_under) || query->request.method != http::Method::get ||
        context.background.size() >= query->settings().cache.max_fills) {
        return;
    }
    context.cache.begin(query->watch, query->key);
    context.background.spawn(
        revalidate(context, make_ref<Inquiry>(context, query, lookup.filed_under), lookup));
}

}  // namespace portico::proxy

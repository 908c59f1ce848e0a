#include "admission.hpp"

#include "context.hpp"
#include "portico/caching/stored_head.hpp"
#include "portico/caching/validation.hpp"

namespace portico::proxy {
namespace {

using caching::Refusal;

// Which bytes of which length a response carries.
struct Extent {
    http::ByteRange range;
    std::optional<std::uint64_t> length;

    bool whole() const noexcept { return range == http::ByteRange{0, length.value_or(unknown_end)}; }
};

std::optional<Extent> extent_of(const Fetch& fetch, const std::optional<http::RangeSpec>& asked) {
    if (fetch.response().status != 206)
        return Extent{{0, fetch.length().value_or(unknown_end)}, fetch.length()};
    const auto part = part_in(fetch);
    if (!asked || !part || !part->complete_length) return std::nullopt;
    const auto expected = http::satisfiable_ranges({*asked}, *part->complete_length);
    if (expected.empty() || expected.front() != part->range) return std::nullopt;
    return Extent{part->range, part->complete_length};
}

Refusal judge_extent(Context& context, const Query& query, const http::Response& response,
                     const std::optional<Extent>& extent) {
    const config::Settings& settings = query.settings();
    // An error or a redirect may be about the range, and must not answer requests without one.
    if (query.has(http::FieldId::range) && response.status / 100 != 2) return Refusal::status;
    if (!extent || (!extent->whole() && !caching::has_strong_validator(response)))
        return Refusal::unsliceable;

    // Parts of an object are worth keeping even if the whole would not fit.
    std::uint64_t limit = context.largest_object(settings);
    if (!extent->whole() && limit >= settings.cache.slice_size) limit = size_limit(settings);
    if (limit == 0 || extent->length.value_or(0) > limit) return Refusal::too_large;
    // Passing it on takes less memory than its slices would.
    if (context.warden.is_short_of_memory() && extent->range.size() > io::min_input_capacity)
        return Refusal::overloaded;
    return context.fillers.size() < settings.cache.max_fills ? Refusal::none : Refusal::overloaded;
}

// The first variant lives under the URL; others join it as long as they vary in the same way.
OwnedKey file_variant(Context& context, const Query& query, const Lookup& lookup, ObjectInfo& description) {
    RecordRef first = find_here(context, query, query.key).record;
    if (!first) first = lookup.first;
    const bool joins = first && variant_for(query, first->head) == description.variant;
    description.generation = joins ? first->generation : Generation(context.next_id());
    if (!joins || first->variant == description.variant) return query.key;
    return variant_key(query.key, description.generation, description.variant, context.hasher);
}

RecordRef describe(Context& context, const Query& query, const Lookup& lookup, const Fetch& fetch,
                   const caching::Terms& terms, const Extent& extent) {
    ObjectInfo description{.terms = terms,
                           .variant = variant_for(query, fetch.response()),
                           .version = Version(context.next_id()),
                           .length = extent.length,
                           .slice_size = static_cast<std::uint32_t>(query.settings().cache.slice_size)};
    if (!http::parse_own_head(caching::head_to_store(fetch.response(), terms.arrival.time), description.head))
        return nullptr;

    // Another part of what is stored already keeps the slices that are there.
    const Record* old = lookup.match ? lookup.match.record.get() : lookup.first.get();
    if (!extent.whole() && old != nullptr && old->variant == description.variant &&
        old->slice_size == description.slice_size && old->length == extent.length &&
        caching::same_representation(old->head, description.head)) {
        description.version = old->version;
    }
    OwnedKey key = file_variant(context, query, lookup, description);
    return make_ref<Record>(std::move(key), std::move(description), io::Chain());
}

void note_refusal(Context& context, const Query& query, const Lookup& lookup, unsigned status,
                  Refusal refusal) {
    ++context.counters.refusals[static_cast<std::size_t>(refusal)];
    const bool will_recur = status < 500 && is_about_the_response(refusal);
    const auto scope = refusal == Refusal::unsliceable ? PassMarks::Scope::ranges : PassMarks::Scope::all;
    context.pass_marks.mark(query.key.hash, will_recur ? scope : PassMarks::Scope::none,
                            {refusal, static_cast<std::uint16_t>(status)}, context.loop.now());
    if (!will_recur) return;
    if (lookup.match && !query.has(http::FieldId::authorization))
        context.retire(query, lookup.match.record->key);
}

bool varies_on_more(const http::Response& update, const http::Response& stored) {
    bool has_new_name = false;
    update.fields.for_each_element(http::FieldId::vary, [&](std::string_view name) {
        has_new_name = has_new_name || !stored.fields.lists(http::FieldId::vary, name);
    });
    return has_new_name;
}

}  // namespace

bool is_about_the_response(Refusal refusal) {
    return refusal == Refusal::no_store || refusal == Refusal::is_private || refusal == Refusal::vary_star ||
           refusal == Refusal::no_freshness || refusal == Refusal::too_large ||
           refusal == Refusal::unsliceable || refusal == Refusal::new_vary;
}

Admission admit(Context& context, const QueryRef& query, const Lookup& lookup, FetchPtr& fetch,
                const std::optional<http::RangeSpec>& asked) {
    const http::Response& response = fetch->response();
    const caching::Terms terms = caching::terms_of(response, fetch->arrival(), query->policy.gateway);
    const std::optional<Extent> extent = extent_of(*fetch, asked);
    Refusal refusal = caching::why_not_store(query->request, response, terms, query->policy);
    // The client's own range, passed on as it was, says nothing of how the origin would serve a slice.
    if (refusal == Refusal::none && response.status == 206 && !asked) refusal = Refusal::status;
    if (refusal == Refusal::none) refusal = judge_extent(context, *query, response, extent);
    const RecordRef head =
        refusal == Refusal::none ? describe(context, *query, lookup, *fetch, terms, *extent) : nullptr;
    if (!head) {
        if (refusal == Refusal::none) refusal = Refusal::too_large;
        note_refusal(context, *query, lookup, response.status, refusal);
        return {.refusal = refusal};
    }

    context.pass_marks.clear(query->key.hash);
    context.cache.overtake(query->watch, query->key, head->key);
    query->watch.intend_to_store(head->key);
    if (lookup.match) context.announce_later(Change::replaced, head->key);
    // With a length and a strong validator, any slice can be fetched later: the head is of use at once.
    const bool stores_now = !extent->whole() || (is_resumable(*head) && *extent->length > head->slice_size);
    if (stores_now) context.cache.store(query->watch, head, PushKind::whole, *extent->length);
    // The last byte was asked for only to learn the length.
    if (asked && !asked->first && !extent->whole()) return {{head}};

    const bool ignored_range = asked && response.status != 206;
    Fill::Plan plan{head, extent->range, !stores_now, ignored_range || !stores_now};
    FillLease fill = Fill::start(context, query, std::move(plan), std::move(fetch));
    if (fill->small_object()) return {{fill->small_object()}};
    if (ignored_range && extent->length) fill->complete_unread();
    return {{head, Source::ram, std::move(fill)}};
}

Admission refresh(Context& context, Query& query, const Found& stored, const Fetch& update) {
    const Record& old = *stored.record;
    ObjectInfo description = old;
    description.head = {};
    if (!http::parse_own_head(caching::updated_head(old.head, update.response(), update.arrival().time),
                              description.head)) {
        context.retire(query, old.key);
        return {stored, Refusal::too_large};
    }
    description.terms = caching::terms_of(description.head, update.arrival(), query.policy.gateway);
    // What came from the tier may lie in packets, which are too few to be kept.
    io::Chain body = stored.source == Source::ram ? old.body.share() : old.body.compacted();
    const RecordRef record = make_ref<Record>(old.key, std::move(description), std::move(body));

    Refusal refusal = caching::why_not_store(query.request, record->head, record->terms, query.policy);
    // The head has no Set-Cookie to judge by; with one, the other new fields may be personal too.
    if (refusal == Refusal::none && update.response().fields.has(http::FieldId::set_cookie) &&
        !query.policy.ignore_set_cookie && !caching::vouches_despite_cookies(record->terms)) {
        refusal = Refusal::cookie;
    }
    // The new fields may have been chosen by more than the record is filed under.
    if (refusal == Refusal::none && !query.policy.ignore_vary && varies_on_more(update.response(), old.head))
        refusal = Refusal::new_vary;
    const bool proven_whole = !stored.fill || !stored.fill->holds_back_head();
    if (refusal == Refusal::none && proven_whole)
        context.cache.store(query.watch, record, PushKind::head_only, *old.length);
    if (is_about_the_response(refusal)) context.retire(query, old.key);
    return {{record, stored.source, stored.fill}, refusal};
}

}  // namespace portico::proxy

#include "proxy/fill/admission.hpp"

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

std::optional<Extent> extent_of(const RequestContext& request, const UpstreamRequest& upstream) {
    if (upstream.response().status != 206)
        return Extent{{0, upstream.length().value_or(unknown_end)}, upstream.length()};
    const auto part = part_in(upstream);
    const auto asked = http::parse_range(request.head.fields.first(http::FieldId::range));
    if (asked.size() != 1 || !part || !part->complete_length) return std::nullopt;
    // Anything but the range that was asked for is the client's to make sense of.
    const auto expected = http::satisfiable_ranges(asked, *part->complete_length);
    if (expected.empty() || expected.front() != part->range) return std::nullopt;
    return Extent{part->range, part->complete_length};
}

Refusal judge_extent(const Admission::Dependencies& deps, const RequestContext& request,
                     const http::Response& response, const std::optional<Extent>& extent) {
    const config::Settings& settings = request.settings();
    // An error or a redirect may be about the range, and must not answer requests without one.
    if (request.has(http::FieldId::range) && response.status / 100 != 2) return Refusal::status;
    if (!extent) return Refusal::unsliceable;
    // Parts of an object are worth keeping even if the whole would not fit.
    const std::uint64_t limit = deps.cache.largest_object(settings);
    if (limit == 0 ||
        (extent->length && (extent->range.size() > limit || *extent->length > size_limit(settings))))
        return Refusal::too_large;
    // Passing it on takes less memory than its slices would.
    if (deps.overload.is_short_of_memory() && extent->range.size() > io::min_input_capacity)
        return Refusal::overloaded;
    return deps.fills.size() < settings.cache.max_fills ? Refusal::none : Refusal::overloaded;
}

// The stored head whose slices this response's bytes belong with, if any.
RecordRef same_version(const Admission::Dependencies& deps, const RequestContext& request,
                       const LookupResult& lookup, const http::Response& response, const Extent& extent) {
    const auto is_same = [&](const RecordRef& old) {
        return old && old->slice_size == request.settings().cache.slice_size &&
               old->length == extent.length && is_resumable(*old) &&
               old->variant == variant_for(request, response) &&
               caching::same_representation(old->head, response);
    };
    // A whole response starts afresh, so that a reload mends a stored copy that is wrong.
    if (extent.whole()) return nullptr;
    // Another request for another part may have stored one since the look-up.
    const RecordRef newest =
        deps.cache.find(lookup.incomplete ? Key(lookup.incomplete->key) : Key(request.key));
    for (const RecordRef& old : {newest, lookup.incomplete, lookup.match.record, lookup.first}) {
        if (is_same(old)) return old;
    }
    return nullptr;
}

// The first variant lives under the URL; others join it as long as they vary in the same way.
OwnedKey file_variant(const Admission::Dependencies& deps, const RequestContext& request,
                      const LookupResult& lookup, ObjectInfo& info) {
    RecordRef first = CacheLookup(deps.cache, deps.fills).find_here(request, request.key).record;
    if (!first) first = lookup.first;
    const bool joins = first && variant_for(request, first->head) == info.variant;
    info.generation = joins ? first->generation : Generation(deps.cache.next_id());
    if (!joins || first->variant == info.variant) return request.key;
    return variant_key(request.key, info.generation, info.variant, deps.cache.hasher());
}

RecordRef describe(const Admission::Dependencies& deps, const RequestContext& request,
                   const LookupResult& lookup, const UpstreamRequest& upstream, const caching::Terms& terms,
                   const Extent& extent, Version version) {
    ObjectInfo info{.terms = terms,
                    .variant = variant_for(request, upstream.response()),
                    .version = version,
                    .length = extent.length,
                    .slice_size = static_cast<std::uint32_t>(request.settings().cache.slice_size)};
    if (!http::parse_own_head(caching::head_to_store(upstream.response(), terms.arrival.time), info.head))
        return nullptr;

    OwnedKey key = file_variant(deps, request, lookup, info);
    return make_ref<Record>(std::move(key), std::move(info), io::Chain());
}

void note_refusal(const Admission::Dependencies& deps, RequestContext& request, const LookupResult& lookup,
                  unsigned status, Refusal refusal) {
    ++deps.counters.refusals[static_cast<std::size_t>(refusal)];
    // Requests with credentials or no-store neither wait nor are waited for.
    const bool says_nothing_of_others =
        refusal == Refusal::authorization || refusal == Refusal::request_no_store ||
        refusal == Refusal::overloaded || status == 304 || status == 412 || status == 416;
    const bool is_about_ranges =
        refusal == Refusal::unsliceable || (refusal == Refusal::status && request.has(http::FieldId::range));
    const auto scope = is_about_ranges ? HitForMiss::Scope::ranges : HitForMiss::Scope::all;
    deps.hit_for_miss.mark(request.key.hash, says_nothing_of_others ? HitForMiss::Scope::none : scope,
                           {refusal, static_cast<std::uint16_t>(status)}, deps.loop.now());
    if (status >= 500 || !is_about_the_response(refusal) || request.has(http::FieldId::authorization)) return;
    // A response that is only too large, or in several parts, is no news of the parts that are stored.
    const bool outdates_parts = refusal != Refusal::too_large && refusal != Refusal::unsliceable;
    const RecordRef& stored = lookup.match || !outdates_parts ? lookup.match.record : lookup.incomplete;
    if (stored) deps.cache.retire(request.watch, request.key, stored->key);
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

AdmissionResult Admission::admit(const RequestRef& request, const LookupResult& lookup,
                                 UpstreamRequestPtr& upstream) {
    const http::Response& response = upstream->response();
    const caching::Terms terms = caching::terms_of(response, upstream->arrival(), request->policy.gateway);
    const std::optional<Extent> extent = extent_of(*request, *upstream);
    Refusal refusal = caching::why_not_store(request->head, response, terms, request->policy);
    if (refusal == Refusal::none) refusal = judge_extent(deps_, *request, response, extent);
    const RecordRef old =
        refusal == Refusal::none ? same_version(deps_, *request, lookup, response, *extent) : nullptr;
    // The answer to If-Range may leave out fields that its client has already (RFC 9110, 15.3.7).
    const bool may_lack_fields = response.status == 206 && request->has(http::FieldId::if_range) &&
                                 !response.fields.has(http::FieldId::content_type);
    if (refusal == Refusal::none && may_lack_fields && !old) refusal = Refusal::unsliceable;
    // A head that is still good stays, or each further range would have it pushed and announced again.
    const bool keeps_head =
        old && (may_lack_fields || (old == lookup.incomplete && !request->watch.has_retired &&
                                    caching::judge_reuse(old->terms, request->directives, request->policy,
                                                         deps_.loop.wall_time()) == caching::Reuse::yes));
    RecordRef head = keeps_head ? old : nullptr;
    if (refusal == Refusal::none && !head)
        head = describe(deps_, *request, lookup, *upstream, terms, *extent,
                        old ? old->version : Version(deps_.cache.next_id()));
    // A part that can be joined to nothing must not displace a download that is under way.
    if (head && !extent->whole() && !is_resumable(*head) && deps_.fills.offering(request->key, head->key)) {
        head = nullptr;
        refusal = Refusal::unsliceable;
    }
    if (!head) {
        if (refusal == Refusal::none) refusal = Refusal::too_large;
        note_refusal(deps_, *request, lookup, response.status, refusal);
        return {.refusal = refusal};
    }
    deps_.hit_for_miss.clear(request->key.hash);
    // With a length and a strong validator, any part can be fetched later: the head is of use at once.
    const bool stores_now = is_resumable(*head) && (!extent->whole() || *extent->length > head->slice_size);
    if (!keeps_head) {
        deps_.cache.overtake(request->watch, request->key, head->key);
        request->watch.intend_to_store(head->key);
        if (lookup.match || lookup.incomplete) deps_.cache.announce_replacement(head->key);
        if (stores_now) deps_.cache.store(request->watch, head, PushKind::whole, *extent->length);
    }

    const bool ignored_range = response.status != 206 && request->has(http::FieldId::range) &&
                               caching::range_applies(request->head, head->head);
    const bool serves_ranges = response.status == 206 || response.fields.first("accept-ranges") == "bytes";
    Fill::Plan plan{head, extent->range, !stores_now, ignored_range || (!stores_now && !serves_ranges)};
    FillLease fill = deps_.fills.start(request, std::move(plan), std::move(upstream));
    if (fill->small_object()) return {{fill->small_object()}};
    if (ignored_range && extent->length) fill->complete_unread();
    return {{head, Source::ram, std::move(fill)}};
}

AdmissionResult Admission::refresh(RequestContext& request, const CachedResponse& stored,
                                   const UpstreamRequest& update) {
    const Record& old = *stored.record;
    ObjectInfo info = old;
    info.head = {};
    if (!http::parse_own_head(caching::updated_head(old.head, update.response(), update.arrival().time),
                              info.head)) {
        deps_.cache.retire(request.watch, request.key, old.key);
        return {stored, Refusal::too_large};
    }
    info.terms = caching::terms_of(info.head, update.arrival(), request.policy.gateway);
    // What came from the tier may lie in packets, which are too few to be kept.
    io::Chain body = stored.source == Source::ram ? old.body.share() : old.body.compacted();
    const RecordRef record = make_ref<Record>(old.key, std::move(info), std::move(body));

    Refusal refusal = caching::why_not_store(request.head, record->head, record->terms, request.policy);
    // The head has no Set-Cookie to judge by; with one, the other new fields may be personal too.
    if (refusal == Refusal::none && update.response().fields.has(http::FieldId::set_cookie) &&
        !request.policy.ignore_set_cookie && !caching::vouches_despite_cookies(record->terms)) {
        refusal = Refusal::cookie;
    }
    // The new fields may have been chosen by more than the record is filed under.
    if (refusal == Refusal::none && !request.policy.ignore_vary &&
        varies_on_more(update.response(), old.head))
        refusal = Refusal::new_vary;
    if (refusal == Refusal::cookie || is_about_the_response(refusal))
        deps_.hit_for_miss.mark(request.key.hash, HitForMiss::Scope::all, {refusal, 304}, deps_.loop.now());
    if (refusal == Refusal::none) deps_.hit_for_miss.clear(request.key.hash);
    // A later Date makes Last-Modified look strong, but the bytes are from when the object could still
    // change.
    if (old.sliced() && is_resumable(*record) && !is_resumable(old)) {
        deps_.cache.retire(request.watch, request.key, old.key);
        return {stored, Refusal::unsliceable};
    }
    const bool proven_whole = !stored.fill || !stored.fill->holds_back_head();
    if (refusal == Refusal::none && proven_whole)
        deps_.cache.store(request.watch, record, PushKind::head_only, *old.length);
    if (is_about_the_response(refusal)) deps_.cache.retire(request.watch, request.key, old.key);
    return {{record, stored.source, stored.fill}, refusal};
}

}  // namespace portico::proxy

#include "proxy/deliver/stored_response.hpp"

#include "portico/caching/validation.hpp"
#include "proxy/deliver/handoff.hpp"
#include "proxy/deliver/object_reader.hpp"

namespace portico::proxy {
namespace {

using http::FieldId;
using Ranges = PoolVector<http::ByteRange>;

// Nothing if the whole object is to be sent; empty if no range can be satisfied.
std::optional<Ranges> ranges_to_send(const RequestContext& request, const Record& record) {
    if (!request.has(FieldId::range) || request.head.method != http::Method::get ||
        record.head.status != 200 || !record.length || request.head.fields.repeated(FieldId::range) ||
        !caching::range_applies(request.head, record.head)) {
        return std::nullopt;
    }
    const auto specs = http::parse_range(request.head.fields.first(FieldId::range));
    // An empty object has no range that a 206 could name.
    if (specs.empty() || *record.length == 0) return std::nullopt;
    Ranges ranges = http::satisfiable_ranges(specs, *record.length);
    if (ranges.size() <= 1) return ranges;

    // Overlaps would let a short request draw many times the object.
    std::uint64_t total = 0;
    for (const http::ByteRange& range : ranges) {
        total += range.size();
        if (total > *record.length) return std::nullopt;
    }
    // Without a validator, only one run of bytes can be checked against a new copy.
    if (*record.length > record.slice_size && record.sliced() && !is_resumable(record)) return std::nullopt;
    return ranges;
}

template <typename Write>
void write_content_range(http::ByteRange range, std::uint64_t length, Write write) {
    write("Content-Range", "bytes ", range.begin, "-", range.end - 1, "/", length);
}

class StoredResponse {
  public:
    StoredResponse(const DeliveryDependencies& deps, const RequestRef& request, DownstreamSession& session,
                   StoredReply& reply)
        : deps_(deps), request_(request), session_(session), reply_(reply), record_(*reply.object.record) {}

    // True if the response needed no waiting, and is complete.
    bool send_at_once() {
        if (reply_.judge_conditions && caching::is_not_modified(request_->head, record_.head)) {
            begin_not_modified();
            return true;
        }
        ranges_ = ranges_from_origin();
        if (!ranges_) ranges_ = ranges_to_send(*request_, record_);
        if (ranges_ && ranges_->empty()) {
            refuse_ranges();
            return true;
        }
        const bool has_content = request_->head.method != http::Method::head && record_.length != 0U;
        if (has_content && (record_.sliced() || is_multipart())) return false;
        begin_single();
        session_.send(record_.body.share(first_range().begin, first_range().size()));
        return true;
    }

    io::Task<Failure> stream() {
        const bool may_hand_off = reply_.cache_status.is_hit() && !is_multipart();
        if (const auto slice = may_hand_off
                                   ? slice_to_hand_off(deps_, *request_, reply_.object, first_range())
                                   : std::nullopt) {
            // If it fails, what was looked up must not outlive an invalidation that came meanwhile.
            deps_.cache.begin(request_->watch, request_->key);
            const bool begun = co_await hand_off(*slice);
            if (begun) co_return Failure();
        }
        ObjectReader reader(deps_, request_, std::move(reply_.object));
        reader.select(first_range());
        const Ranges all = ranges_.value_or(Ranges{first_range()});
        const Failure failure =
            co_await reader.prepare(all, session_.may_forward() && reply_.from_origin == nullptr);
        if (failure) co_return failure;
        correct_cache_status(reader);

        bool whole = false;
        if (is_multipart()) {
            whole = co_await send_parts(reader);
        } else {
            begin_single();
            whole = co_await send_range(reader);
        }
        if (whole) session_.finish();
        if (reader.failure()) session_.fail(reader.failure());
        co_return Failure();
    }

  private:
    // The origin has judged this request's If-Range itself.
    std::optional<Ranges> ranges_from_origin() const {
        if (reply_.from_origin == nullptr || reply_.from_origin->status != 206) return std::nullopt;
        return Ranges{
            http::parse_content_range(reply_.from_origin->fields.first(FieldId::content_range))->range};
    }

    bool is_multipart() const { return ranges_ && ranges_->size() > 1; }
    http::ByteRange first_range() const {
        return ranges_ ? ranges_->front() : http::ByteRange{0, record_.length.value_or(unknown_end)};
    }

    // Finding the head does not make a hit of a large object; where its bytes are does.
    void correct_cache_status(const ObjectReader& reader) {
        CacheStatus& cache_status = reply_.cache_status;
        const bool has_own_fill = reader.start() == ObjectReader::Start::own_fill;
        if (!cache_status.is_hit() && !(cache_status.outcome == Outcome::collapsed && has_own_fill)) return;
        const auto staleness = cache_status.staleness;
        if (reader.start() == ObjectReader::Start::stored) cache_status = CacheStatus::hit(reader.source());
        if (reader.start() == ObjectReader::Start::shared_fill)
            cache_status = {Outcome::collapsed, Forward::uri_miss};
        if (has_own_fill)
            cache_status = {.outcome = Outcome::miss, .forward = Forward::partial, .stored = true};
        cache_status.staleness = staleness;
    }

    void add_personal_fields(ResponseHead& head) const {
        const http::Response* fresh = reply_.from_origin;
        if (fresh == nullptr || fresh->fields.has(FieldId::age)) {
            const auto age = std::chrono::floor<caching::Seconds>(record_.terms.age(deps_.loop.wall_time()));
            head.fields.add("Age", static_cast<std::uint64_t>(age.count()));
        }
        if (fresh == nullptr || !fresh->fields.has(FieldId::set_cookie)) return;
        for (const http::Field& field : fresh->fields) {
            if (field.id == FieldId::set_cookie) head.fields.add(field.name, field.value);
        }
    }

    ResponseHead head_with_status(unsigned status, http::FieldSet left_out) const {
        ResponseHead head(status);
        head.fields.pass_on(record_.head.fields, left_out);
        add_personal_fields(head);
        return head;
    }

    void begin_not_modified() {
        ResponseHead head = head_with_status(304, {FieldId::content_type, FieldId::content_encoding,
                                                   FieldId::content_language, FieldId::content_range});
        session_.begin(head, reply_.cache_status);
    }

    void refuse_ranges() {
        ResponseHead head(416);
        head.fields.add("Date", record_.head.fields.first(FieldId::date));
        head.fields.add("Content-Range", "bytes */", *record_.length);
        head.length = 0;
        session_.begin(head, reply_.cache_status);
    }

    void begin_single() {
        ResponseHead head = ranges_ ? partial_head() : whole_head();
        session_.begin(head, reply_.cache_status);
    }

    ResponseHead partial_head() const {
        ResponseHead head = head_with_status(206, about_the_whole);
        write_content_range(first_range(), *record_.length,
                            [&](const auto&... field) { head.fields.add(field...); });
        head.length = first_range().size();
        return head;
    }

    ResponseHead whole_head() const {
        ResponseHead head = ResponseHead::of_stored(record_.head);
        add_personal_fields(head);
        head.length = record_.length;
        return head;
    }

    // False if nothing has been sent.
    io::Task<bool> hand_off(Key first_slice) {
        const CacheStatus cache_status{
            .outcome = Outcome::hit_handoff, .staleness = reply_.cache_status.staleness, .detail = "handoff"};
        ResponseHead fields = ranges_ ? partial_head() : whole_head();
        const io::Chain head = session_.begin_handoff(fields, cache_status);
        const HandoffRequest order{request_->key, record_, first_slice, first_range(), head};
        const std::optional<std::uint64_t> delivered =
            co_await deps_.handoff->deliver(session_.stream(), order);
        if (!delivered) {
            session_.retract();
            co_return false;
        }
        if (*delivered < head.size()) session_.stream().write(head.share(*delivered));
        const http::ByteRange rest{
            first_range().begin + *delivered - std::min<std::uint64_t>(*delivered, head.size()),
            first_range().end};
        session_.count_sent(rest.begin - first_range().begin);
        bool whole = rest.begin == rest.end;
        if (!whole) {
            ObjectReader reader(deps_, request_, std::move(reply_.object));
            reader.select_rest(rest);
            whole = co_await send_range(reader);
            if (reader.failure()) session_.fail(reader.failure());
        }
        // The client may have more from the node than a FIN of ours would cover.
        whole ? session_.finish() : session_.stream().abort();
        co_return true;
    }

    io::Task<bool> send_range(ObjectReader& reader) {
        for (;;) {
            const bool reading = co_await session_.wait_for_space();
            if (!reading) co_return false;
            io::Chain bytes = co_await reader.read(session_.stream().write_space());
            if (bytes.empty()) co_return !reader.failure();
            session_.send(std::move(bytes));
            if (reader.at_end()) co_return true;
        }
    }

    io::Chain part_head(std::uint64_t boundary, http::ByteRange range) const {
        http::HeadWriter head;
        head.text("\r\n--portico-", boundary, "\r\n");
        if (record_.head.fields.has(FieldId::content_type))
            head.field("Content-Type", record_.head.fields.first(FieldId::content_type));
        write_content_range(range, *record_.length, [&](const auto&... field) { head.field(field...); });
        return head.finish();
    }

    io::Task<bool> send_parts(ObjectReader& reader) {
        const std::uint64_t boundary = deps_.cache.next_id();
        http::HeadWriter closing;
        closing.text("\r\n--portico-", boundary, "--");
        io::Chain end = closing.finish();
        std::uint64_t length = end.size();
        for (const http::ByteRange& range : *ranges_)
            length += part_head(boundary, range).size() + range.size();

        ResponseHead head = head_with_status(206, about_the_whole | http::FieldSet{FieldId::content_type});
        head.fields.add("Content-Type", "multipart/byteranges; boundary=portico-", boundary);
        head.length = length;
        session_.begin(head, reply_.cache_status);
        for (const http::ByteRange& range : *ranges_) {
            if (&range != &ranges_->front()) reader.select(range);
            session_.send(part_head(boundary, range));
            const bool whole = co_await send_range(reader);
            if (!whole) co_return false;
        }
        session_.send(std::move(end));
        co_return true;
    }

    static constexpr http::FieldSet about_the_whole{FieldId::content_range, FieldId::content_md5,
                                                    FieldId::content_digest};

    const DeliveryDependencies& deps_;
    const RequestRef& request_;
    DownstreamSession& session_;
    StoredReply& reply_;
    const Record& record_;
    std::optional<Ranges> ranges_;
};

}  // namespace

io::Task<bool> is_worth_validating(const DeliveryDependencies& deps, const RequestRef& request,
                                   const RecordRef& record) {
    if (request->head.method != http::Method::get || !record->length ||
        caching::is_not_modified(request->head, record->head))
        co_return true;
    const Ranges ranges = ranges_to_send(*request, *record).value_or(Ranges{{0, *record->length}});
    SliceFinder finder(deps, request, record);
    Survey survey;
    std::uint64_t wanted = 0;
    for (const http::ByteRange& range : ranges) {
        wanted += range.size();
        co_await finder.survey(range, survey);
    }
    co_return survey.missing.empty() ||
        (survey.missing_bytes() < wanted && may_fetch_gaps(*request, *record));
}

io::Task<Failure> send_stored(const DeliveryDependencies& deps, const RequestRef& request,
                              DownstreamSession& session, StoredReply reply) {
    // The reader may move on to another copy; the response is still this record's.
    const RecordRef record = reply.object.record;
    StoredResponse response(deps, request, session, reply);
    if (!response.send_at_once()) co_return co_await response.stream();
    session.finish();
    co_return Failure();
}

}  // namespace portico::proxy

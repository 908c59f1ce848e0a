#include "stored_response.hpp"

#include "context.hpp"
#include "handoff.hpp"
#include "object_reader.hpp"
#include "portico/caching/validation.hpp"

namespace portico::proxy {
namespace {

using http::FieldId;
using Ranges = PoolVector<http::ByteRange>;

// Nothing if the whole object is to be sent; empty if no range can be satisfied.
std::optional<Ranges> ranges_to_send(const Query& query, const Record& record) {
    if (!query.has(FieldId::range) || query.request.method != http::Method::get ||
        record.head.status != 200 || !record.length || query.request.fields.repeated(FieldId::range) ||
        !caching::range_applies(query.request, record.head)) {
        return std::nullopt;
    }
    const auto specs = http::parse_range(query.request.fields.first(FieldId::range));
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

void write_content_range(http::HeadWriter& head, http::ByteRange range, std::uint64_t length) {
    head.field("Content-Range", "bytes ", range.begin, "-", range.end - 1, "/", length);
}

class StoredResponse {
  public:
    StoredResponse(Context& context, const QueryRef& query, Client& client, Answer& answer)
        : context_(context),
          query_(query),
          client_(client),
          answer_(answer),
          record_(*answer.object.record) {}

    // True if the response needed no waiting, and is complete.
    bool send_at_once() {
        if (answer_.judge_conditions && caching::is_not_modified(query_->request, record_.head)) {
            begin(304,
                  {FieldId::content_type, FieldId::content_encoding, FieldId::content_language,
                   FieldId::content_range},
                  std::nullopt);
            return true;
        }
        ranges_ = ranges_to_send(*query_, record_);
        if (ranges_ && ranges_->empty()) {
            refuse_ranges();
            return true;
        }
        const bool has_content = query_->request.method != http::Method::head && record_.length != 0U;
        if (has_content && (record_.sliced() || is_multipart())) return false;
        begin_single();
        client_.send(record_.body.share(first_range().begin, first_range().size()));
        return true;
    }

    io::Task<Failure> stream() {
        const bool may_hand_off = answer_.verdict.is_hit() && !is_multipart();
        if (const auto slice = may_hand_off
                                   ? slice_to_hand_off(context_, *query_, answer_.object, first_range())
                                   : std::nullopt) {
            // If it fails, what was looked up must not outlive an invalidation that came meanwhile.
            context_.cache.begin(query_->watch, query_->key);
            const bool begun = co_await hand_off(*slice);
            if (begun) co_return Failure();
        }
        ObjectReader reader(context_, query_, std::move(answer_.object));
        reader.select(first_range());
        const Failure failure =
            co_await reader.prepare(client_.may_hand_over() && answer_.from_origin == nullptr);
        if (failure) co_return failure;
        correct_verdict(reader);

        bool whole = false;
        if (is_multipart()) {
            whole = co_await send_parts(reader);
        } else {
            begin_single();
            whole = co_await send_range(reader);
        }
        if (whole) client_.finish();
        if (reader.failure()) client_.fail(reader.failure());
        co_return Failure();
    }

  private:
    bool is_multipart() const { return ranges_ && ranges_->size() > 1; }
    http::ByteRange first_range() const {
        return ranges_ ? ranges_->front() : http::ByteRange{0, record_.length.value_or(unknown_end)};
    }

    // Finding the head does not make a hit of a large object; where its bytes are does.
    void correct_verdict(const ObjectReader& reader) {
        Verdict& verdict = answer_.verdict;
        if (!verdict.is_hit()) return;
        const auto staleness = verdict.staleness;
        if (reader.start() == ObjectReader::Start::stored) verdict = Verdict::hit(reader.source());
        if (reader.start() == ObjectReader::Start::shared_fill)
            verdict = {Outcome::collapsed, Forward::uri_miss};
        if (reader.start() == ObjectReader::Start::own_fill)
            verdict = {.outcome = Outcome::miss, .forward = Forward::partial, .stored = true};
        verdict.staleness = staleness;
    }

    void write_personal_fields(http::HeadWriter& head) const {
        const http::Response* fresh = answer_.from_origin;
        if (fresh == nullptr || fresh->fields.has(FieldId::age)) {
            const auto age =
                std::chrono::floor<caching::Seconds>(record_.terms.age(context_.loop.wall_time()));
            head.field("Age", static_cast<std::uint64_t>(age.count()));
        }
        if (fresh == nullptr || !fresh->fields.has(FieldId::set_cookie)) return;
        for (const http::Field& field : fresh->fields) {
            if (field.id == FieldId::set_cookie) head.field(field.name, field.value);
        }
    }

    http::HeadWriter head_with_status(unsigned status, http::FieldSet left_out) const {
        http::HeadWriter head(record_.head.raw.bytes.size() + 200);
        head.status_line(status, http::reason_phrase(status));
        head.end_to_end_fields(record_.head.fields, left_out);
        write_personal_fields(head);
        return head;
    }

    void begin(unsigned status, http::FieldSet left_out, std::optional<std::uint64_t> length) {
        http::HeadWriter head = head_with_status(status, left_out);
        client_.begin({}, head, status, length, answer_.verdict);
    }

    void refuse_ranges() {
        http::HeadWriter head;
        head.status_line(416, http::reason_phrase(416));
        head.field("Date", record_.head.fields.first(FieldId::date));
        head.field("Content-Range", "bytes */", *record_.length);
        client_.begin({}, head, 416, 0, answer_.verdict);
    }

    void begin_single() { client_.stream().write(single_head(answer_.verdict)); }

    io::Chain single_head(const Verdict& verdict) {
        if (ranges_) {
            http::HeadWriter head = head_with_status(206, about_the_whole);
            write_content_range(head, first_range(), *record_.length);
            return client_.compose({}, head, 206, first_range().size(), verdict);
        }
        // The stored head goes out as it is, but for its empty line.
        const io::Slice& stored = record_.head.raw;
        io::Chain start;
        start.append({stored.block, stored.bytes.substr(0, stored.bytes.size() - 2)});
        http::HeadWriter head;
        write_personal_fields(head);
        return client_.compose(std::move(start), head, record_.head.status, record_.length, verdict);
    }

    // False if nothing has been sent.
    io::Task<bool> hand_off(Key first_slice) {
        const Verdict verdict{
            .outcome = Outcome::hit_handoff, .staleness = answer_.verdict.staleness, .detail = "handoff"};
        const io::Chain head = single_head(verdict);
        const HandoffRequest request{query_->key, record_, first_slice, first_range(), head};
        const std::optional<std::uint64_t> delivered =
            co_await context_.handoff->deliver(client_.stream(), request);
        if (!delivered) {
            client_.retract();
            co_return false;
        }
        if (*delivered < head.size()) client_.stream().write(head.share(*delivered));
        const http::ByteRange rest{
            first_range().begin + *delivered - std::min<std::uint64_t>(*delivered, head.size()),
            first_range().end};
        client_.count_sent(rest.begin - first_range().begin);
        bool whole = rest.begin == rest.end;
        if (!whole) {
            ObjectReader reader(context_, query_, std::move(answer_.object));
            reader.select_rest(rest);
            whole = co_await send_range(reader);
            if (reader.failure()) client_.fail(reader.failure());
        }
        // The client may have more from the node than a FIN of ours would cover.
        whole ? client_.finish() : client_.stream().abort();
        co_return true;
    }

    io::Task<bool> send_range(ObjectReader& reader) {
        for (;;) {
            const bool reading = co_await client_.wait_for_space();
            if (!reading) co_return false;
            io::Chain bytes = co_await reader.read(client_.stream().write_space());
            if (bytes.empty()) co_return !reader.failure();
            client_.send(std::move(bytes));
            if (reader.at_end()) co_return true;
        }
    }

    io::Chain part_head(std::uint64_t boundary, http::ByteRange range) const {
        http::HeadWriter head;
        head.text("\r\n--portico-", boundary, "\r\n");
        if (record_.head.fields.has(FieldId::content_type))
            head.field("Content-Type", record_.head.fields.first(FieldId::content_type));
        write_content_range(head, range, *record_.length);
        return head.finish();
    }

    io::Task<bool> send_parts(ObjectReader& reader) {
        const std::uint64_t boundary = context_.next_id();
        http::HeadWriter closing;
        closing.text("\r\n--portico-", boundary, "--");
        io::Chain end = closing.finish();
        std::uint64_t length = end.size();
        for (const http::ByteRange& range : *ranges_)
            length += part_head(boundary, range).size() + range.size();

        http::HeadWriter head =
            head_with_status(206, about_the_whole | http::FieldSet{FieldId::content_type});
        head.field("Content-Type", "multipart/byteranges; boundary=portico-", boundary);
        client_.begin({}, head, 206, length, answer_.verdict);
        for (const http::ByteRange& range : *ranges_) {
            if (&range != &ranges_->front()) reader.select(range);
            client_.send(part_head(boundary, range));
            const bool whole = co_await send_range(reader);
            if (!whole) co_return false;
        }
        client_.send(std::move(end));
        co_return true;
    }

    static constexpr http::FieldSet about_the_whole{FieldId::content_range, FieldId::content_md5,
                                                    FieldId::content_digest};

    Context& context_;
    const QueryRef& query_;
    Client& client_;
    Answer& answer_;
    const Record& record_;
    std::optional<Ranges> ranges_;
};

}  // namespace

io::Task<Failure> send_stored(Context& context, const QueryRef& query, Client& client, Answer answer) {
    // The reader may move on to another copy; the response is still this record's.
    const RecordRef record = answer.object.record;
    StoredResponse response(context, query, client, answer);
    if (!response.send_at_once()) co_return co_await response.stream();
    client.finish();
    co_return Failure();
}

}  // namespace portico::proxy

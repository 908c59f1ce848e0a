#include "tools/plan/trace.hpp"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <future>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/rules/cache_key.hpp"
#include "tools/logs/line_reader.hpp"

namespace portico::plan {
namespace {

constexpr std::uint64_t max_logged_bytes = std::uint64_t{1} << 40;
// Heads differ from one response to the next.
constexpr std::uint16_t head_tolerance = 256;

}  // namespace

struct Trace::Source {
    Source(const std::string& file, std::size_t position) : path(file), reader(file), place(position) {}
    static bool is_later(const Source* a, const Source* b) {
        return std::pair(a->time, a->place) > std::pair(b->time, b->place);
    }

    std::string path;
    logs::LineReader reader;
    std::size_t place;
    std::uint64_t line = 0;
    WallTime time;
    Request request;
};

Trace::Trace(const std::vector<std::string>& paths, const config::Settings& settings)
    : matcher_(std::make_shared<rules::RuleSet>(settings)),
      next_progress_(std::chrono::steady_clock::now() + 1s) {
    if (paths.size() > max_files) throw Error("there are more than {} logs", max_files);
    for (const std::string& path : paths) {
        Source& source = *sources_.emplace_back(std::make_unique<Source>(path, sources_.size()));
        std::error_code error;
        if (const auto size = std::filesystem::file_size(path, error); !error) total_bytes_ += size;
        if (advance(source)) unfinished_.push_back(&source);
    }
    if (unfinished_.empty() && summary_.skipped == 0)
        throw Error("there is no request in the logs: they are empty");
    if (unfinished_.empty()) throw Error("there is no request in the logs; {}", summary_.first_skipped);
    std::ranges::make_heap(unfinished_, Source::is_later);
}

Trace::~Trace() = default;

bool Trace::advance(Source& source) {
    while (const std::optional<std::string_view> line = source.reader.next()) {
        ++source.line;
        if (trim(*line).empty()) continue;
        ++summary_.lines;
        const char* const reason = interpret(*line, source);
        if (reason == nullptr) return true;
        if (summary_.skipped++ == 0)
            summary_.first_skipped = fmt::format("{}:{}: {}", printable(source.path), source.line, reason);
    }
    return false;
}

const char* Trace::interpret(std::string_view line, Source& source) {
    const std::optional<logs::Entry> entry = logs::parse_line(line);
    if (!entry) return "it is not a request in Squid's, the combined, lancache's or Portico's JSON format";
    if (!entry->time) return "its time cannot be read";
    if (entry->bytes > max_logged_bytes) return "its size is above 1 TiB";
    source.time = *entry->time;
    source.request = {.bytes = entry->bytes,
                      .tolerance = entry->format == logs::Format::squid ? head_tolerance : std::uint16_t{0}};
    source.request.kind = kind_of(*entry, source.request);
    summary_.formats.insert(entry->format);
    summary_.logged_results += entry->result != logs::Result::unknown ? 1 : 0;
    summary_.logged_hits += entry->result == logs::Result::hit ? 1 : 0;
    return nullptr;
}

Request::Kind Trace::kind_of(const logs::Entry& entry, Request& request) {
    constexpr std::array cacheable{200U, 203U, 206U, 300U, 301U, 304U, 308U, 410U};
    if ((entry.method != "GET" && entry.method != "HEAD") || entry.result == logs::Result::uncacheable ||
        std::ranges::count(cacheable, entry.status) == 0 || !identify(entry, request))
        return Request::Kind::uncacheable;
    if (entry.method == "HEAD" || entry.status == 304 || entry.was_cut_short) return Request::Kind::probe;
    if (entry.status != 206) return Request::Kind::whole;
    const PoolVector<http::RangeSpec> ranges = http::parse_range(entry.range);
    request.offset = ranges.size() == 1 ? ranges.front().first.value_or(UINT64_MAX) : UINT64_MAX;
    if (request.offset <= max_logged_bytes) return Request::Kind::range;
    ++summary_.unidentified;
    return Request::Kind::uncacheable;
}

bool Trace::identify(const logs::Entry& entry, Request& request) {
    // Squid by default logs a query as a bare question mark.
    if (entry.target.ends_with('?')) {
        ++summary_.unidentified;
        return false;
    }
    std::string_view address = entry.target;
    if (address.starts_with('/'))
        address =
            address_.assign("http://").append(entry.host.empty() ? "site" : entry.host).append(entry.target);
    const hints::KeyHash hash = hasher_(address);
    Identity& identity = recent_[hash.value & (recent_.size() - 1)];
    if (identity.address != hash) apply_rules(address, identity = {hash});
    request.url = identity.key;
    request.key_size = identity.key_size;
    request.has_query = identity.has_query;
    return identity.key_size != 0;
}

void Trace::apply_rules(std::string_view address, Identity& identity) {
    const std::optional<http::Url> url = http::Url::parse(address);
    if (!url) return;
    const rules::Decision decision = matcher_.match(url->canonical(spelling_));
    if (decision.known_uncacheable || decision.denies() || decision.bypass != nullptr) return;
    key_.clear();
    rules::append_cache_key(key_, *url, decision);
    identity.key = hasher_(key_);
    identity.has_query = address.find('?') != std::string_view::npos;
    identity.key_size = static_cast<std::uint32_t>(key_.size());
}

void Trace::read_batch(std::vector<Request>& batch) {
    batch.clear();
    while (batch.size() < batch_size && !unfinished_.empty()) {
        std::ranges::pop_heap(unfinished_, Source::is_later);
        Source& source = *unfinished_.back();
        if (!start_) start_ = source.time;
        summary_.span = std::max<Duration>(summary_.span, source.time - *start_);
        batch.emplace_back(source.request).time = summary_.span;
        if (advance(source)) {
            std::ranges::push_heap(unfinished_, Source::is_later);
        } else {
            unfinished_.pop_back();
        }
    }
}

void Trace::replay(const std::vector<Consumer>& consumers) {
    std::vector<Request> batch;
    std::vector<Request> next;
    for (read_batch(batch); !batch.empty(); batch.swap(next)) {
        std::vector<std::future<void>> running;
        running.reserve(consumers.size());
        for (const Consumer& consumer : consumers)
            running.push_back(std::async(std::launch::async, std::cref(consumer), std::cref(batch)));
        read_batch(next);
        for (std::future<void>& each : running) each.get();
        show_progress(next.empty());
    }
}

void Trace::show_progress(bool is_last) {
    const Instant now = std::chrono::steady_clock::now();
    if (is_last ? !has_shown_progress_ : now < next_progress_) return;
    const bool is_terminal = ::isatty(STDERR_FILENO) != 0;
    next_progress_ = now + (is_terminal ? 200ms : 5s);
    has_shown_progress_ = true;
    std::uint64_t done = 0;
    for (const auto& source : sources_) done += source->reader.bytes_read();
    const std::string share = done > total_bytes_ ? "" : fmt::format(", {}%", done * 100 / total_bytes_);
    fmt::print(stderr, "{} lines{}{}", summary_.lines, share, is_terminal && !is_last ? '\r' : '\n');
}

}  // namespace portico::plan

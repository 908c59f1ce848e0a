#include "portico/service/access_log.hpp"

#include <boost/lockfree/spsc_queue.hpp>
#include <deque>
#include <mutex>
#include <thread>

#include "log_file.hpp"
#include "log_line.hpp"
#include "portico/http/url.hpp"

namespace portico::service {
namespace {

bool is_address(std::string_view proxy::Transaction::*text) {
    return text == &proxy::Transaction::target || text == &proxy::Transaction::host ||
           text == &proxy::Transaction::referer;
}

class TransactionQueue final : public proxy::TransactionLog {
  public:
    void note(const proxy::Transaction& transaction) noexcept override {
        Header header{transaction.figures};
        char* end = outgoing_.data() + sizeof header;
        for (std::size_t i = 0; i < texts.size(); ++i) {
            const std::string_view text = transaction.*texts[i];
            // The writer redacts, but cannot know a password whose "@" has been cut off.
            const bool redacts_now = text.size() > longest_text && is_address(texts[i]);
            header.sizes[i] = static_cast<std::uint16_t>(
                redacts_now ? http::redacted(text).copy(end, longest_text) : text.copy(end, longest_text));
            end += header.sizes[i];
        }
        std::memcpy(outgoing_.data(), &header, sizeof header);
        const auto size = static_cast<std::size_t>(end - outgoing_.data());
        // One push, so that the reader finds an entry whole or not at all.
        if (bytes_.write_available() >= size) {
            bytes_.push(outgoing_.data(), size);
        } else {
            dropped.fetch_add(1, std::memory_order_relaxed);
        }
    }

    // Its texts are valid until the next call.
    std::optional<proxy::Transaction> take() {
        Header header;
        if (bytes_.pop(reinterpret_cast<char*>(&header), sizeof header) == 0) return std::nullopt;
        proxy::Transaction transaction{header.figures};
        char* at = incoming_.data();
        for (std::size_t i = 0; i < texts.size(); at += header.sizes[i++])
            transaction.*texts[i] = {at, bytes_.pop(at, header.sizes[i])};
        return transaction;
    }

    std::atomic<std::uint64_t> dropped{0};

  private:
    static constexpr std::size_t longest_text = 8192;
    static constexpr std::array texts{&proxy::Transaction::method,     &proxy::Transaction::target,
                                      &proxy::Transaction::host,       &proxy::Transaction::referer,
                                      &proxy::Transaction::user_agent, &proxy::Transaction::content_type};
    struct Header {
        proxy::Transaction::Figures figures;
        std::array<std::uint16_t, texts.size()> sizes{};
    };
    using Entry = std::array<char, sizeof(Header) + texts.size() * longest_text>;

    Entry outgoing_;
    boost::lockfree::spsc_queue<char> bytes_{AccessLog::queue_size};
    Entry incoming_;
};

}  // namespace

class AccessLog::Writer {
  public:
    explicit Writer(std::size_t engines) : queues(engines) {}

    void follow(const config::AccessLog& settings) {
        auto file = settings.path.empty() ? nullptr : std::make_unique<LogFile>(settings, counts);
        if (!file && !thread_.joinable()) return;
        const std::lock_guard lock(mutex_);
        next_ = std::move(file);
        if (!thread_.joinable()) thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
    }

    std::deque<TransactionQueue> queues;
    LogFile::Counts counts;

  private:
    void run(const std::stop_token& stop) {
        ::pthread_setname_np(::pthread_self(), "access-log");
        for (bool is_last = false; !is_last;) {
            const bool was_asked = stop.stop_requested();
            change_file();
            const bool has_more = write_some();
            is_last = was_asked && !has_more;
            if (!has_more && !is_last) std::this_thread::sleep_for(20ms);
        }
    }

    void change_file() {
        std::unique_lock lock(mutex_);
        std::optional<std::unique_ptr<LogFile>> next = std::exchange(next_, std::nullopt);
        lock.unlock();
        if (!next) return;
        // What is queued is kept for the next file, if there is one.
        if (!*next) write_some();
        file_ = std::move(*next);
    }

    // Whether a queue has more.
    bool write_some() {
        constexpr std::size_t lines_per_turn = 4096;
        bool has_more = false;
        if (!file_) return false;
        for (TransactionQueue& queue : queues) {
            std::size_t count = 0;
            for (; count < lines_per_turn; ++count) {
                const std::optional<proxy::Transaction> transaction = queue.take();
                if (!transaction) break;
                line_.clear();
                append_log_line(line_, *transaction, file_->settings());
                file_->add(line_);
            }
            has_more = has_more || count == lines_per_turn;
        }
        file_->flush();
        return has_more;
    }

    // It guards `next_` alone, and is never held while writing.
    std::mutex mutex_;
    std::optional<std::unique_ptr<LogFile>> next_;
    std::unique_ptr<LogFile> file_;
    std::string line_;
    std::jthread thread_;
};

AccessLog::AccessLog(const config::AccessLog& settings, std::size_t engines)
    : writer_(std::make_unique<Writer>(engines)) {
    follow(settings);
}

AccessLog::~AccessLog() = default;

proxy::TransactionLog& AccessLog::transaction_log(std::size_t engine) {
    return writer_->queues.at(engine);
}

void AccessLog::follow(const config::AccessLog& settings) {
    if (!writer_->queues.empty()) writer_->follow(settings);
}

void AccessLog::report(metrics::Report& report) const {
    const auto dropped = [&](const char* reason, std::uint64_t count) {
        report.counter("access_log.drops", "Lines lost", count, {"reason", reason});
    };
    if (writer_->queues.empty()) return;
    report.counter("access_log.lines", "Lines written to the access log", writer_->counts.written);
    for (const TransactionQueue& queue : writer_->queues) dropped("queue_full", queue.dropped);
    dropped("write_failed", writer_->counts.lost);
}

}  // namespace portico::service

// Both ways, one window is under way at a time. It doubles when all of it arrives, and halves otherwise.
#include <sys/stat.h>

#include <algorithm>
#include <fstream>

#include "portico/base/error.hpp"
#include "portico/base/random.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"
#include "portico/config/load.hpp"
#include "portico/otp/object.hpp"
#include "tools/otp/commands.hpp"

namespace portico::otp {
namespace {

Instant clock_now() {
    return std::chrono::steady_clock::now();
}

class Transfer {
  public:
    Transfer(const RemoteCall& call, const ObjectId& id)
        : call_(call), socket_(call.peer, Socket::Role::client), id_(id) {}

    std::uint32_t window() const { return window_; }
    std::uint16_t segment() const {
        return static_cast<std::uint16_t>(socket_.room() - Message::header_size);
    }
    Message message(Type type) const { return {type, call_.application, call_.priority, id_}; }
    void send(const Message& message) const { socket_.send(message, call_.peer); }

    // Throws Error if it is time to give up.
    void begin_round() {
        began_ = clock_now();
        has_heard_ = false;
        if (began_ - progress_at_ < call_.timeout) return;
        throw Error("{} does not answer{}", call_.peer.to_string(),
                    socket_.error() == 0 ? "" : ": " + errno_text(socket_.error()));
    }

    // Nothing once the round has timed out.
    std::optional<Message> receive() {
        while (const auto received = socket_.receive(std::max(began_, progress_at_) + timeout_)) {
            if (received->message.id != id_) continue;
            if (!std::exchange(has_heard_, true))
                timeout_ = std::clamp<Duration>(4 * (clock_now() - began_), 30ms, 1s);
            return received->message;
        }
        if (!has_heard_) timeout_ = std::min<Duration>(2 * timeout_, 1s);
        return std::nullopt;
    }

    void note_progress() { progress_at_ = clock_now(); }
    void end_round(bool is_whole) {
        window_ = std::clamp(is_whole ? 2 * window_ : window_ / 2, 4096U, max_read_length);
    }

  private:
    const RemoteCall& call_;
    Socket socket_;
    ObjectId id_;
    std::uint32_t window_ = 16384;
    Duration timeout_ = 200ms;
    Instant began_;
    Instant progress_at_ = clock_now();
    bool has_heard_ = false;
};

class Download {
  public:
    Download(const RemoteCall& call, const ObjectId& id)
        : transfer_(call, id), read_(transfer_.message(Type::read)) {}

    Assembly run() {
        while (!assembly_ || !assembly_->is_whole()) {
            const Coverage::Gap gap = assembly_ ? assembly_->first_gap() : Coverage::Gap{0, UINT64_MAX};
            read_.offset = gap.begin;
            read_.length =
                static_cast<std::uint32_t>(std::min<std::uint64_t>(gap.end - gap.begin, transfer_.window()));
            read_.segment = transfer_.segment();
            transfer_.begin_round();
            transfer_.send(read_);
            while (const std::optional<Message> reply = transfer_.receive()) {
                if (ends_round(*reply)) break;
            }
            if (assembly_) transfer_.end_round(assembly_->first_gap().begin >= read_.offset + read_.length);
        }
        return std::move(*assembly_);
    }

  private:
    bool ends_round(const Message& reply) {
        if (reply.type == Type::missing) throw Error("the server does not have {}", to_text(reply.id));
        if (reply.type == Type::retry) return std::exchange(read_.token, reply.token) != reply.token;
        if (reply.type != Type::data) return false;
        if (reply.size > max_object_size)
            throw Error("the object has {} bytes; the limit is 1 GiB", reply.size);
        if (!assembly_) assembly_.emplace(reply.size);
        if (reply.size != assembly_->size()) return false;
        if (assembly_->add(reply.offset, reply.payload)) transfer_.note_progress();
        return assembly_->is_whole() ||
               reply.offset + reply.payload.size() == std::min(read_.offset + read_.length, reply.size);
    }

    Transfer transfer_;
    Message read_;
    std::optional<Assembly> assembly_;
};

// It appears whole or not at all.
void save(const std::string& file, std::string_view bytes) {
    struct stat status {};
    const bool is_special = ::stat(file.c_str(), &status) == 0 && !S_ISREG(status.st_mode);
    const std::string draft = is_special ? file : fmt::format("{}.{:x}.part", file, random_u64());
    std::ofstream output(draft, std::ios::binary);
    output << bytes << std::flush;
    if (output && (is_special || ::rename(draft.c_str(), file.c_str()) == 0)) return;
    const int failure = errno;
    if (!is_special) ::unlink(draft.c_str());
    throw Error("cannot write {}: {}", printable(file), errno_text(failure));
}

}  // namespace

void get(const RemoteCall& call, const ObjectId& id, const std::string& file) {
    Assembly assembly = Download(call, id).run();
    const Assembly::Bytes bytes = assembly.take_if(id);
    if (!bytes) throw Error("what arrived does not have the hash {}", to_text(id));
    save(file, {bytes.get(), assembly.size()});
}

void publish(const RemoteCall& call, const std::string& file) {
    const std::string content = config::read_whole_file(file, "the file", max_object_size);
    const ObjectId id = Digest().add(content).finish();
    Transfer transfer(call, id);
    Message piece = transfer.message(Type::publish);
    piece.size = content.size();
    Coverage confirmed;
    for (bool is_done = false; !is_done;) {
        const Coverage::Gap gap = confirmed.gap(0, piece.size);
        const std::uint64_t end = std::min(gap.end, gap.begin + transfer.window());
        const std::size_t segment = transfer.segment();
        transfer.begin_round();
        piece.offset = gap.begin;
        do {
            piece.payload =
                std::string_view(content).substr(piece.offset, std::min(segment, end - piece.offset));
            transfer.send(piece);
        } while ((piece.offset += piece.payload.size()) < end);

        while (const std::optional<Message> receipt = transfer.receive()) {
            if (receipt->type != Type::receipt || receipt->offset > piece.size) continue;
            if (confirmed.add(receipt->offset, receipt->offset + receipt->length)) transfer.note_progress();
            is_done = confirmed.gap(0, piece.size).begin == piece.size;
            if (is_done || receipt->offset + receipt->length == end) break;
        }
        transfer.end_round(confirmed.gap(0, end).begin == end);
    }
    fmt::print("{}\n", to_text(id));
}

}  // namespace portico::otp

#include <fcntl.h>
#include <fmt/core.h>

#include <csignal>
#include <filesystem>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/otp/answerer.hpp"
#include "portico/otp/object.hpp"
#include "tools/otp/commands.hpp"

namespace portico::otp {
namespace {

volatile std::sig_atomic_t is_asked_to_stop = 0;

class FolderServer {
  public:
    // Links are not followed.
    FolderServer(const std::string& folder, const io::Endpoint& local)
        : socket_(local, Socket::Role::server) {
        for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
            if (!entry.is_regular_file() || entry.is_symlink()) continue;
            const File file{entry.path(), entry.file_size()};
            Digest digest;
            for (std::uint64_t at = 0; at < file.size; at += max_read_length) {
                const auto part =
                    read_part(file, at, std::min<std::uint64_t>(file.size, at + max_read_length));
                if (!part) throw Error("cannot read {}: {}", printable(file.path), errno_text(errno));
                digest.add(*part);
            }
            const ObjectId id = digest.finish();
            files_[id] = file;
            fmt::print("{}  {}\n", to_text(id), printable(file.path));
        }
    }

    void run() {
        while (is_asked_to_stop == 0) {
            const auto received = socket_.receive(std::chrono::steady_clock::now() + 200ms);
            if (received && received->message.type == Type::read) answer(received->message, received->from);
            if (!received || received->message.type != Type::publish) continue;
            // What has come this far has passed every router on the way.
            Message receipt = received->message.answer(Type::receipt);
            receipt.length = static_cast<std::uint32_t>(received->message.payload.size());
            socket_.send(receipt, received->from);
        }
        fmt::print(stderr, "answered {} reads with {} bytes\n", reads_, bytes_);
    }

  private:
    struct File {
        std::string path;
        std::uint64_t size = 0;
    };

    std::optional<std::string_view> read_part(const File& file, std::uint64_t begin, std::uint64_t end) {
        const FileDescriptor opened(
            ::open(file.path.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
        if (!opened || ::pread(opened.get(), buffer_.data(), end - begin, static_cast<off_t>(begin)) !=
                           static_cast<ssize_t>(end - begin))
            return std::nullopt;
        return std::string_view(buffer_.data(), end - begin);
    }

    void answer(const Message& read, const io::Endpoint& reader) {
        const Answerer::Send send = [&](const Message& reply) {
            socket_.send(reply, reader);
            return true;
        };
        const auto found = files_.find(read.id);
        if (found != files_.end() && !answerer_.verify(read, reader, std::chrono::steady_clock::now(), send))
            return;
        const auto [begin, end] = Answerer::range_of(read, found == files_.end() ? 0 : found->second.size);
        const auto part = found == files_.end() ? std::nullopt : read_part(found->second, begin, end);
        if (!part) return socket_.send(read.answer(Type::missing), reader);
        ++reads_;
        bytes_ += Answerer::send_data(read, found->second.size, *part, 8192, send);
    }

    Socket socket_;
    Answerer answerer_;
    std::map<ObjectId, File> files_;
    std::vector<char> buffer_ = std::vector<char>(max_read_length);
    std::uint64_t reads_ = 0;
    std::uint64_t bytes_ = 0;
};

}  // namespace

void serve(const std::string& folder, const io::Endpoint& local) {
    // Replies must come from the address that was asked.
    if (local.address.is_unspecified())
        throw Error("give one of this host's addresses, not {}", local.address.to_string());
    FolderServer server(folder, local);
    std::fflush(stdout);
    for (const int number : {SIGINT, SIGTERM})
        std::signal(number, [](int /*number*/) { is_asked_to_stop = 1; });
    fmt::print(stderr, "serving on {}\n", local.to_string());
    server.run();
}

}  // namespace portico::otp

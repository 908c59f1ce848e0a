#include "state_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"

namespace portico::control {
namespace {

bool write_and_sync(const std::string& path, std::string_view bytes) {
    const FileDescriptor file(
        ::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0600));
    while (file && !bytes.empty()) {
        const ssize_t written = ::write(file.get(), bytes.data(), bytes.size());
        if (written < 0) return false;
        bytes.remove_prefix(static_cast<std::size_t>(written));
    }
    return file && ::fsync(file.get()) == 0;
}

// A crash leaves the old contents or the new. Gives what went wrong, if anything.
std::string replace_file(const std::string& path, const std::string& bytes) {
    const std::string draft = path + ".new";
    const FileDescriptor folder(
        ::open(std::filesystem::path(path).parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (folder && write_and_sync(draft, bytes) && ::rename(draft.c_str(), path.c_str()) == 0 &&
        ::fsync(folder.get()) == 0)
        return {};
    return fmt::format("cannot write cluster.state_file {}: {}", printable(path), errno_text(errno));
}

Ledger read_ledger(const std::string& path) {
    if (::access(path.c_str(), F_OK) != 0) return {};
    const std::string bytes = config::read_whole_file(path, "cluster.state_file", 2 * Ledger::max_bytes);
    try {
        return bytes.empty() ? Ledger() : Ledger::decode(bytes);
    } catch (const Error& error) {
        throw Error("cannot use cluster.state_file {}: {}", printable(path), error.what());
    }
}

}  // namespace

StateFile::StateFile(io::Loop& loop, std::string path) : path_(std::move(path)), saver_(loop) {
    if (path_.empty()) return;
    ledger_ = read_ledger(path_);
    attempted_ = ledger_.revision();
    if (const std::string error = replace_file(path_, ledger_.encode()); !error.empty())
        throw Error("{}", error);
    saver_.start(keep_saving());
}

StateFile::~StateFile() {
    if (writing_.valid()) writing_.wait();
    if (!path_.empty() && (attempted_ != ledger_.revision() || !error_.empty()))
        note_outcome(replace_file(path_, ledger_.encode()));
}

void StateFile::note_outcome(std::string error) {
    if (!error.empty() && error != error_) log::error("{}", error);
    error_ = std::move(error);
}

io::Task<> StateFile::keep_saving() {
    for (;;) {
        if (attempted_ != ledger_.revision() || !error_.empty()) {
            const std::uint64_t revision = ledger_.revision();
            writing_ = std::async(std::launch::async, replace_file, path_, ledger_.encode());
            while (writing_.wait_for(0s) != std::future_status::ready) co_await io::sleep(2ms);
            note_outcome(writing_.get());
            attempted_ = revision;
            attempt_ended_.notify();
        }
        co_await io::wait(io::now() + 500ms);
    }
}

io::Task<std::string> StateFile::flush() {
    for (const std::uint64_t wanted = ledger_.revision(); !path_.empty() && attempted_ < wanted;) {
        saver_.wake();
        co_await attempt_ended_.wait();
    }
    co_return error_;
}

}  // namespace portico::control

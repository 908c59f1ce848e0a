#include "state_file.hpp"

#include <unistd.h>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"

namespace portico::control {
namespace {

// Gives what went wrong, if anything.
std::string save_state(const std::string& path, const std::string& bytes) {
    try {
        config::replace_file(path, bytes, "cluster.state_file");
        return {};
    } catch (const Error& error) {
        return error.what();
    }
}

PendingPurges read_state(const std::string& path) {
    if (::access(path.c_str(), F_OK) != 0) return {};
    const std::string bytes =
        config::read_whole_file(path, "cluster.state_file", 2 * PendingPurges::max_bytes);
    try {
        return bytes.empty() ? PendingPurges() : PendingPurges::decode(bytes);
    } catch (const Error& error) {
        throw Error("cannot use cluster.state_file {}: {}", printable(path), error.what());
    }
}

}  // namespace

StateFile::StateFile(io::Loop& loop, std::string path) : path_(std::move(path)), saver_(loop) {
    if (path_.empty()) return;
    pending_purges_ = read_state(path_);
    attempted_ = pending_purges_.revision();
    config::replace_file(path_, pending_purges_.encode(), "cluster.state_file");
    saver_.start(keep_saving());
}

StateFile::~StateFile() {
    if (writing_.valid()) writing_.wait();
    if (!path_.empty() && (attempted_ != pending_purges_.revision() || !error_.empty()))
        note_outcome(save_state(path_, pending_purges_.encode()));
}

void StateFile::note_outcome(std::string error) {
    if (!error.empty() && error != error_) log::error("{}", error);
    error_ = std::move(error);
}

io::Task<> StateFile::keep_saving() {
    for (;;) {
        if (attempted_ != pending_purges_.revision() || !error_.empty()) {
            const std::uint64_t revision = pending_purges_.revision();
            writing_ = std::async(std::launch::async, save_state, path_, pending_purges_.encode());
            while (writing_.wait_for(0s) != std::future_status::ready) co_await io::sleep(2ms);
            note_outcome(writing_.get());
            attempted_ = revision;
            attempt_ended_.notify();
        }
        co_await io::wait(io::now() + 500ms);
    }
}

io::Task<std::string> StateFile::flush() {
    for (const std::uint64_t wanted = pending_purges_.revision(); !path_.empty() && attempted_ < wanted;) {
        saver_.wake();
        co_await attempt_ended_.wait();
    }
    co_return error_;
}

}  // namespace portico::control

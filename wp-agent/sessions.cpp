#include "sessions.hpp"

#include <algorithm>

namespace portico::wp {
namespace {

void wake_dismissed(Sessions::Connection& connection) {
    connection.dismissed = true;
    if (connection.fiber != nullptr) connection.fiber->wake();
}

}  // namespace

Sessions::Member::Member(Sessions& sessions, cluster::Session session, io::Executor* executor)
    : sessions_(sessions), connection_(new Connection{session, executor}) {
    const std::lock_guard lock(sessions_.mutex_);
    const auto is_newer = [session](const auto& other) {
        return other->session.accelerator == session.accelerator && other->session.number > session.number;
    };
    if (std::ranges::any_of(sessions_.connections_, is_newer)) {
        connection_->is_over = connection_->dismissed = true;
        return;
    }
    const auto number = static_cast<std::uint64_t>(session.number);
    if (number > 0) dismiss_up_to(cluster::SessionNumber(number - 1));
    sessions_.connections_.push_back(connection_);
}

Sessions::Member::~Member() {
    connection_->fiber = nullptr;
    connection_->is_over = true;
    const std::lock_guard lock(sessions_.mutex_);
    std::erase(sessions_.connections_, connection_);
}

void Sessions::Member::become_feed() {
    const std::lock_guard lock(sessions_.mutex_);
    connection_->is_feed = true;
}

bool Sessions::Member::session_has_feed() const {
    const std::lock_guard lock(sessions_.mutex_);
    return std::ranges::any_of(sessions_.connections_, [own = connection_->session](const auto& other) {
        return other->is_feed && other->session.accelerator == own.accelerator &&
               other->session.number == own.number;
    });
}

void Sessions::Member::end_session() {
    const std::lock_guard lock(sessions_.mutex_);
    dismiss_up_to(connection_->session.number);
}

void Sessions::Member::dismiss_up_to(cluster::SessionNumber number) {
    for (const std::shared_ptr<Connection>& other : sessions_.connections_) {
        if (other->session.accelerator != connection_->session.accelerator ||
            other->session.number > number || other->is_over.exchange(true))
            continue;
        if (other->executor == connection_->executor) {
            wake_dismissed(*other);
        } else {
            connection_->executor->send(*other->executor, [other] { wake_dismissed(*other); });
        }
    }
}

}  // namespace portico::wp

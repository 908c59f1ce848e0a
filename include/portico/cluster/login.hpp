// Every connection to a node begins with both sides proving that they know the secret.
//
// It also names a session: one accelerator's connections to one node, between two failures. A node drops an
// accelerator's older sessions when it sees a newer one, so a push that was given up on cannot arrive after
// the removal that makes up for it.
#pragma once

#include <cstdint>
#include <string>

#include "portico/cluster/protocol.hpp"

namespace portico::cluster {

enum class AcceleratorId : std::uint64_t {};
// Counts up from 1.
enum class SessionNumber : std::uint64_t { none = 0 };

// Stays with a store for its life, wherever its node goes.
enum class StoreId : std::uint64_t { unknown = 0 };

struct Session {
    AcceleratorId accelerator{};
    SessionNumber number{};
};

struct StoreFacts {
    StoreId id = StoreId::unknown;
    std::uint64_t capacity = 0;
};

struct Login {
    Session session;
    StoreFacts store;
    // For the log; empty if the login succeeded.
    std::string refusal;
};

// The accelerator's side.
io::Task<Login> log_in(io::Stream& stream, std::string_view secret, Session session, Duration timeout);
// The node's side.
io::Task<Login> accept_login(io::Stream& stream, std::string_view secret, StoreFacts store, Duration timeout);

}  // namespace portico::cluster

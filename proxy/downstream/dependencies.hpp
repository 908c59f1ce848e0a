#pragma once

#include "portico/proxy/spillover.hpp"
#include "proxy/downstream/session.hpp"
#include "proxy/policy/overload_manager.hpp"

namespace portico::proxy {

class FastPath;

// What the connections of one engine share.
struct ConnectionDependencies {
    const SessionDependencies& sessions;
    const CurrentConfig& config;
    OverloadManager& overload;
    RequestHandler& handler;
    FastPath& fast_path;
    // It may be null.
    Spillover* spillover;
};

}  // namespace portico::proxy

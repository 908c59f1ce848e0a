#include "proxy/policy/host_verification.hpp"

#include <algorithm>

namespace portico::proxy {

io::Task<bool> verify_host(dns::Resolver& resolver, RequestContext& request) {
    const dns::Answer answer = co_await resolver.resolve(request.url.host());
    if (request.url.port() == request.dialled.port &&
        std::ranges::count(answer.addresses, request.dialled.address) > 0)
        co_return true;
    request.dialled_host = request.dialled.address.to_string();
    co_return false;
}

}  // namespace portico::proxy

#include "dataplane/net/link.hpp"

#include "dataplane/net/checksum.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::net {

void OutgoingFrame::flatten(char* out) const noexcept {
    head.copy(out, head.size());
    payload.copy_to(out + head.size());
    if (!needs_tcp_checksum) return;
    char* segment = out + tcp_offset();
    bytes::store_native(segment + tcp::checksum_offset,
                        Checksum().add({segment, size() - tcp_offset()}).finished());
}

}  // namespace portico::net

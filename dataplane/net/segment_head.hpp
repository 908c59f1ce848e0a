// The headers of a departing TCP segment, after room for Ethernet's.
#pragma once

#include "dataplane/net/checksum.hpp"
#include "dataplane/net/ethernet.hpp"
#include "dataplane/net/ip.hpp"
#include "dataplane/tcp/wire.hpp"

namespace portico::net {

class SegmentHead {
  public:
    // The TCP checksum covers only the pseudo-header.
    SegmentHead(const tcp::FlowKey& flow, const tcp::Header& header, std::size_t payload_size) noexcept
        : tcp_offset_(EthernetHeader::size + ip_header_size(flow.local)) {
        char* segment = bytes_.data() + tcp_offset_;
        const std::size_t header_size = tcp::write_header(flow, header, segment);
        const std::size_t length = header_size + payload_size;
        IpHeader{flow.local, flow.remote, protocol::tcp, length}.write(bytes_.data() + EthernetHeader::size);
        bytes::store_native(
            segment + tcp::checksum_offset,
            Checksum().add_pseudo_header(flow.local, flow.remote, protocol::tcp, length).partial());
        size_ = tcp_offset_ + header_size;
    }

    void set_seq(tcp::Seq seq) noexcept { bytes::store32(bytes_.data() + tcp_offset_ + 4, seq.value()); }

    char* data() noexcept { return bytes_.data(); }
    std::string_view view() const noexcept { return {bytes_.data(), size_}; }

  private:
    std::array<char, EthernetHeader::size + ipv6_header_size + tcp::max_header_size> bytes_;
    std::size_t tcp_offset_;
    std::size_t size_;
};

}  // namespace portico::net

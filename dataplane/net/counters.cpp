#include "dataplane/net/counters.hpp"

namespace portico::net {

void Counters::report(metrics::Report& report) const {
    report.counter("net.arp_requests", "ARP requests and neighbour solicitations sent, with announcements",
                   arp_requests);
    report.counter("net.arp_replies", "Answers to ARP requests and neighbour solicitations", arp_replies);
    report.counter("net.address_conflicts", "Packets in which another host claims our address",
                   address_conflicts);
    report.counter("net.echo_replies", "Pings answered", echo_replies);
    report.counter("net.icmp_errors_in", "ICMP errors received about TCP segments", icmp_errors_in);
    report.counter("net.icmp_errors_out", "ICMP errors sent", icmp_errors_out);
    report.counter("net.forwarded", "Packets passed on to other hosts", forwarded);
    report.counter("net.intercepted", "SYNs for other hosts that were taken", intercepted);

    const auto dropped = [&](const char* reason, std::uint64_t count) {
        report.counter("net.drops", "Packets dropped", count, {"reason", reason});
    };
    dropped("malformed", drops.malformed);
    dropped("truncated", drops.truncated);
    dropped("bad_checksum", drops.bad_checksum);
    dropped("not_for_us", drops.not_for_us);
    dropped("bad_source", drops.bad_source);
    dropped("fragment", drops.fragment);
    dropped("unknown_protocol", drops.unknown_protocol);
    dropped("no_route", drops.no_route);
    dropped("too_big", drops.too_big);
    dropped("arp_queue_full", drops.arp_queue_full);
    dropped("arp_failed", drops.arp_failed);
    dropped("hop_limit", drops.hop_limit);
    dropped("port_full", drops.port_full);
}

}  // namespace portico::net

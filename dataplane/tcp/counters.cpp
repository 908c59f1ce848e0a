#include "dataplane/tcp/counters.hpp"

namespace portico::tcp {

void Counters::report(metrics::Report& report) const {
    report.counter("tcp.segments_in", "Segments received", segments_in);
    report.counter("tcp.segments_out", "Segments sent; one that the device cuts up counts once",
                   segments_out);
    report.counter("tcp.bytes_in", "Payload bytes received, with duplicates", bytes_in);
    report.counter("tcp.bytes_out", "Payload bytes sent, with retransmissions", bytes_out);
    report.counter("tcp.accepted", "Connections accepted", accepted);
    report.counter("tcp.dialed", "Outgoing connections attempted", dialed);
    report.counter("tcp.resets_in", "Connections reset or refused by the peer", resets_in);
    report.counter("tcp.resets_out", "Resets sent", resets_out);
    report.counter("tcp.timed_out", "Connections given up because the peer did not answer", timed_out);
    report.counter("tcp.orphans_reset", "Closing connections reset for their age or number", orphans_reset);
    report.counter("tcp.retransmitted_bytes", "Payload bytes sent again", retransmitted_bytes);
    report.counter("tcp.recoveries", "Fast recoveries begun", recoveries);
    report.counter("tcp.recoveries_undone", "Recoveries and time-outs found needless", recoveries_undone);
    report.counter("tcp.retransmission_timeouts", "Retransmission time-outs", retransmission_timeouts);
    report.counter("tcp.loss_probes", "Tail loss probes", loss_probes);
    report.counter("tcp.relayed_acks", "Acknowledgements passed to nodes that have taken a connection",
                   relayed_acks);
    report.counter("tcp.window_probes", "Zero-window probes", window_probes);
    report.counter("tcp.out_of_order", "Segments that arrived beyond a gap", out_of_order);
    report.counter("tcp.challenge_acks", "Acknowledgements sent for doubtful segments", challenge_acks);
    report.counter("tcp.cookies_sent", "SYN cookies sent", cookies_sent);
    report.counter("tcp.cookies_accepted", "SYN cookies that came back valid", cookies_accepted);
    report.counter("tcp.mtu_reductions", "Segment sizes lowered on an ICMP message", mtu_reductions);
    report.counter("tcp.mtu_black_holes", "Segment sizes lowered after repeated time-outs", mtu_black_holes);

    const auto dropped = [&](const char* reason, std::uint64_t count) {
        report.counter("tcp.drops", "Segments dropped", count, {"reason", reason});
    };
    dropped("no_connection", drops.no_connection);
    dropped("connection_limit", drops.connection_limit);
    dropped("no_route", drops.no_route);
    dropped("bad_flags", drops.bad_flags);
    dropped("bad_ack", drops.bad_ack);
    dropped("old_timestamp", drops.old_timestamp);
    dropped("out_of_window", drops.out_of_window);
    dropped("reassembly_full", drops.reassembly_full);
}

}  // namespace portico::tcp

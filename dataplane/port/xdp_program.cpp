#include "dataplane/port/xdp_program.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <xdp/libxdp.h>

#include <cstring>
#include <memory>

#include "dataplane/port/eal.hpp"
#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/host/ethtool.hpp"

namespace portico::port {
namespace {

[[noreturn]] void refuse_program(const host::Link& interface, int error) {
    throw Error("cannot attach an XDP program to {}: {}", printable(interface.name), errno_text(error));
}

}  // namespace

XdpProgram attach_xdp_program(const host::Link& interface) {
    xdp_program* const found = ::xdp_program__find_file("xsk_def_xdp_prog.o", nullptr, nullptr);
    if (const long error = ::libxdp_get_error(found)) refuse_program(interface, static_cast<int>(-error));
    const std::unique_ptr<xdp_program, decltype(&::xdp_program__close)> program(found, ::xdp_program__close);
    // For a program of its own, virtio would begin to receive on further queues, which nobody reads.
    const bool adds_queues = host::driver_of(interface.name) == "virtio_net" &&
                             host::receive_queues_of(interface.name).possible > 1;
    const Eal::QuietScope quiet;
    int result =
        adds_queues ? -EOPNOTSUPP : ::xdp_program__attach(found, interface.index, XDP_MODE_NATIVE, 0);
    if (result != 0) result = ::xdp_program__attach(found, interface.index, XDP_MODE_SKB, 0);
    if (result != 0) refuse_program(interface, -result);
    return adopt_xdp_program(interface);
}

XdpProgram adopt_xdp_program(const host::Link& interface) {
    // libbpf checks the padding of its options too.
    bpf_xdp_query_opts attached;
    std::memset(&attached, 0, sizeof attached);
    attached.sz = sizeof attached;
    ::bpf_xdp_query(interface.index, 0, &attached);
    const bool is_generic = attached.attach_mode == XDP_ATTACHED_SKB;
    const FileDescriptor program(::bpf_prog_get_fd_by_id(attached.prog_id));
    bpf_link_create_opts options;
    std::memset(&options, 0, sizeof options);
    options.sz = sizeof options;
    options.flags = is_generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
    if (!program || ::bpf_xdp_detach(interface.index, options.flags, nullptr) != 0)
        refuse_program(interface, errno);
    FileDescriptor link(::bpf_link_create(program.get(), interface.index, BPF_XDP, &options));
    if (!link) refuse_program(interface, errno);
    return {std::move(link), is_generic};
}

}  // namespace portico::port

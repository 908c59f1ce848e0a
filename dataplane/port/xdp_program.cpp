#include "dataplane/port/xdp_program.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_link.h>
#include <net/if.h>

#include <cstring>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::port {
namespace {

int index_of(const std::string& interface) {
    return static_cast<int>(::if_nametoindex(interface.c_str()));
}

bpf_xdp_query_opts programs_on(const std::string& interface) {
    bpf_xdp_query_opts programs{.sz = sizeof programs};
    ::bpf_xdp_query(index_of(interface), 0, &programs);
    return programs;
}

}  // namespace

bool has_xdp_program(const std::string& interface) {
    return programs_on(interface).attach_mode != XDP_ATTACHED_NONE;
}

FileDescriptor tie_xdp_program(const std::string& interface) {
    const bpf_xdp_query_opts programs = programs_on(interface);
    const std::uint32_t mode =
        programs.attach_mode == XDP_ATTACHED_SKB ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE;
    const FileDescriptor program(::bpf_prog_get_fd_by_id(programs.prog_id));
    bpf_link_create_opts options;
    // libbpf checks the padding too.
    std::memset(&options, 0, sizeof options);
    options.sz = sizeof options;
    options.flags = mode;
    if (program && ::bpf_xdp_detach(index_of(interface), mode, nullptr) == 0) {
        FileDescriptor link(::bpf_link_create(program.get(), index_of(interface), BPF_XDP, &options));
        if (link) return link;
    }
    throw Error("cannot attach an XDP program to {}: {}", printable(interface), errno_text(errno));
}

}  // namespace portico::port

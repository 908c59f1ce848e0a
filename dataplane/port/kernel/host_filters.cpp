#include "dataplane/port/kernel/host_filters.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/pkt_cls.h>

#include <cstddef>
#include <cstring>

#include "dataplane/port/eal.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"

namespace portico::port {
namespace {

using Instructions = std::vector<bpf_insn>;

// Late, so that the host's own filters come first. They differ, because the older "ingress" discipline puts
// both filters on the way in.
constexpr std::uint32_t priority_at(bpf_tc_attach_point where) {
    return where == BPF_TC_INGRESS ? 0xc0de : 0xc0df;
}

constexpr bpf_insn instruction(int code, int target = 0, int source = 0, std::size_t offset = 0,
                               std::int64_t value = 0) {
    return {static_cast<std::uint8_t>(code), static_cast<std::uint8_t>(target),
            static_cast<std::uint8_t>(source), static_cast<std::int16_t>(offset),
            static_cast<std::int32_t>(value)};
}

constexpr bpf_insn set_register(int target, std::int64_t value) {
    return instruction(BPF_ALU64 | BPF_MOV | BPF_K, target, 0, 0, value);
}

constexpr bpf_insn copy_register(int target, int source) {
    return instruction(BPF_ALU64 | BPF_MOV | BPF_X, target, source);
}

constexpr bpf_insn load_field(std::size_t offset) {
    return instruction(BPF_LDX | BPF_MEM | BPF_W, BPF_REG_0, BPF_REG_6, offset);
}

constexpr bpf_insn call_helper(bpf_func_id helper) {
    return instruction(BPF_JMP | BPF_CALL, 0, 0, 0, helper);
}

constexpr bpf_insn exit_program = instruction(BPF_JMP | BPF_EXIT);

class FilterWriter {
  public:
    // Loads from the frame find it in register 6.
    FilterWriter() : code_{copy_register(BPF_REG_6, BPF_REG_1)} {}

    void leave_alone_if_from(int interface) {
        append({load_field(offsetof(__sk_buff, ingress_ifindex)),
                instruction(BPF_JMP | BPF_JNE | BPF_K, BPF_REG_0, 0, 2, interface)});
        leave_alone();
    }
    void leave_vlans_alone() {
        append({load_field(offsetof(__sk_buff, vlan_present)),
                instruction(BPF_JMP | BPF_JEQ | BPF_K, BPF_REG_0, 0, 5, 0),
                load_field(offsetof(__sk_buff, vlan_tci)),
                instruction(BPF_ALU | BPF_AND | BPF_K, BPF_REG_0, 0, 0, vlan_id_bits),
                instruction(BPF_JMP | BPF_JEQ | BPF_K, BPF_REG_0, 0, 2, 0)});
        leave_alone();
    }
    // The action ends the program.
    void on(const FramePatterns& patterns, const Instructions& action) {
        for (const FramePattern& pattern : patterns) {
            std::size_t left = 2 * pattern.size() + action.size();
            for (const FieldTest& test : pattern) {
                append({instruction(BPF_LD | BPF_ABS | test.load_size(), 0, 0, 0, test.offset),
                        instruction(BPF_JMP32 | BPF_JNE | BPF_K, BPF_REG_0, 0, left -= 2, test.value)});
            }
            append(action);
        }
    }
    void jump_through(int table, std::uint32_t slot) {
        constexpr int load_wide_constant = BPF_LD | BPF_DW;
        append({instruction(load_wide_constant, BPF_REG_2, BPF_PSEUDO_MAP_FD, 0, table), instruction(0),
                set_register(BPF_REG_3, slot), call_helper(BPF_FUNC_tail_call)});
    }
    FileDescriptor load() {
        leave_alone();
        FileDescriptor program(::bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "portico", "Apache-2.0", code_.data(),
                                               code_.size(), nullptr));
        if (!program) throw Error("the kernel refuses a BPF program: {}", errno_text(errno));
        return program;
    }

  private:
    void append(const Instructions& more) { code_.insert(code_.end(), more.begin(), more.end()); }
    void leave_alone() { append({set_register(BPF_REG_0, TC_ACT_UNSPEC), exit_program}); }

    Instructions code_;
};

FileDescriptor ingress_program(const FramePatterns& taken) {
    FilterWriter writer;
    writer.leave_vlans_alone();
    writer.on(taken, {set_register(BPF_REG_0, TC_ACT_SHOT), exit_program});
    return writer.load();
}

FileDescriptor egress_program(const host::Link& interface, std::span<const io::IpAddress> addresses) {
    FilterWriter writer;
    // What came in here must not go round. What the host forwards for its containers counts as its own.
    writer.leave_alone_if_from(interface.index);
    writer.leave_vlans_alone();
    writer.on(frames_to(interface.mac),
              {set_register(BPF_REG_1, interface.index), set_register(BPF_REG_2, BPF_F_INGRESS),
               call_helper(BPF_FUNC_redirect), exit_program});
    writer.on(link_messages_about(addresses),
              {copy_register(BPF_REG_1, BPF_REG_6), set_register(BPF_REG_2, interface.index),
               set_register(BPF_REG_3, BPF_F_INGRESS), call_helper(BPF_FUNC_clone_redirect),
               set_register(BPF_REG_0, TC_ACT_UNSPEC), exit_program});
    return writer.load();
}

// Where a filter is, as libbpf wants it said.
struct FilterPlace {
    FilterPlace(int interface, bpf_tc_attach_point where, std::uint32_t handle, std::uint32_t priority) {
        // libbpf checks the padding too.
        std::memset(&hook, 0, sizeof hook);
        std::memset(&options, 0, sizeof options);
        hook.sz = sizeof hook;
        hook.ifindex = interface;
        hook.attach_point = where;
        options.sz = sizeof options;
        options.handle = handle;
        options.priority = priority;
    }

    bpf_tc_hook hook{};
    bpf_tc_opts options{};
};

// Never 0, which would have the kernel choose.
std::uint32_t handle_for(const io::IpAddress& address) {
    std::uint32_t handle = 0;
    for (const std::uint8_t byte : address.bytes()) handle = handle * 257 + byte;
    return std::max(handle, 1U);
}

void attach_filter(const host::Link& interface, bpf_tc_attach_point where, std::uint32_t handle,
                   const FileDescriptor& table, const FileDescriptor& program) {
    const std::uint32_t slot = where == BPF_TC_INGRESS ? 0 : 1;
    const int descriptor = program.get();
    int result = ::bpf_map_update_elem(table.get(), &slot, &descriptor, BPF_ANY);
    FilterWriter writer;
    writer.jump_through(table.get(), slot);
    const FileDescriptor jump = writer.load();

    FilterPlace place(interface.index, where, handle, priority_at(where));
    place.options.prog_fd = jump.get();
    place.options.flags = BPF_TC_F_REPLACE;
    if (result == 0) result = ::bpf_tc_hook_create(&place.hook);
    if (result == 0 || result == -EEXIST) result = ::bpf_tc_attach(&place.hook, &place.options);
    if (result != 0) throw Error("the kernel refuses a traffic-control filter: {}", errno_text(-result));
}

}  // namespace

FileDescriptor attach_host_filters(const host::Link& interface, std::span<const io::IpAddress> addresses,
                                   const FramePatterns& taken) {
    // libbpf warns of a discipline that is there already.
    const Eal::QuietScope quiet;
    FileDescriptor table(::bpf_map_create(BPF_MAP_TYPE_PROG_ARRAY, "portico", 4, 4, 2, nullptr));
    if (!table) throw Error("the kernel refuses a BPF map: {}", errno_text(errno));
    // A restart replaces its own filters, and not those of a dataplane with another address.
    const std::uint32_t handle = handle_for(addresses.empty() ? io::IpAddress() : addresses.front());
    attach_filter(interface, BPF_TC_INGRESS, handle, table, ingress_program(taken));
    attach_filter(interface, BPF_TC_EGRESS, handle, table, egress_program(interface, addresses));
    FilterPlace misplaced(interface.index, BPF_TC_INGRESS, handle, priority_at(BPF_TC_EGRESS));
    if (::bpf_tc_query(&misplaced.hook, &misplaced.options) == 0) {
        log::warning(
            "this host cannot reach the port on {}, because that has the \"ingress\" queueing "
            "discipline: use \"clsact\" in its place",
            printable(interface.name));
    }
    return table;
}

}  // namespace portico::port

#include "dataplane/port/kernel/socket_programs.hpp"

#include <linux/if_packet.h>

#include <bit>

#include "dataplane/net/ip.hpp"
#include "dataplane/net/steering.hpp"

namespace portico::port {
namespace {

constexpr sock_filter statement(int code, std::int64_t operand = 0) {
    return {static_cast<std::uint16_t>(code), 0, 0, static_cast<std::uint32_t>(operand)};
}

constexpr sock_filter jump_if_equal(std::uint32_t value, std::size_t if_so, std::size_t if_not) {
    return {BPF_JMP | BPF_JEQ | BPF_K, static_cast<std::uint8_t>(if_so), static_cast<std::uint8_t>(if_not),
            value};
}

constexpr sock_filter load_ancillary(int field) {
    return statement(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + field);
}

// What one word of the input is masked with, for its part in one bit of the Toeplitz hash.
std::uint32_t key_bits_for(std::size_t word, unsigned bit) {
    std::uint32_t mask = 0;
    for (std::size_t at = 32 * word + 31 - bit, end = at + 32; at < end; ++at)
        mask = mask << 1 | (net::Steering::key[at / 8] >> (7 - at % 8) & 1);
    return mask;
}

// Each bit of the hash is the parity of the masked input. The addresses and ports lie side by side.
void return_hash(SocketProgram& program, std::uint32_t addresses_at, std::uint32_t words) {
    constexpr std::uint32_t result_slot = 15;
    const auto emit = [&](int code, std::int64_t operand = 0) {
        program.push_back(statement(code, operand));
    };
    for (std::uint32_t word = 0; word < words; ++word) {
        emit(BPF_LD | BPF_W | BPF_ABS, SKF_NET_OFF + static_cast<int>(addresses_at + 4 * word));
        emit(BPF_ST, word);
    }
    emit(BPF_LD | BPF_IMM, 0);
    for (unsigned bit = 0; bit < static_cast<unsigned>(std::countr_zero(net::Steering::table_size)); ++bit) {
        emit(BPF_ST, result_slot);
        emit(BPF_LDX | BPF_IMM, 0);
        for (std::uint32_t word = 0; word < words; ++word) {
            emit(BPF_LD | BPF_MEM, word);
            emit(BPF_ALU | BPF_AND | BPF_K, key_bits_for(word, bit));
            emit(BPF_ALU | BPF_XOR | BPF_X);
            emit(BPF_MISC | BPF_TAX);
        }
        for (unsigned shift = 16; shift > 0; shift /= 2) {
            emit(BPF_ALU | BPF_RSH | BPF_K, shift);
            emit(BPF_ALU | BPF_XOR | BPF_X);
            emit(BPF_MISC | BPF_TAX);
        }
        emit(BPF_ALU | BPF_AND | BPF_K, 1);
        emit(BPF_ALU | BPF_LSH | BPF_K, bit);
        emit(BPF_LDX | BPF_MEM, result_slot);
        emit(BPF_ALU | BPF_OR | BPF_X);
    }
    emit(BPF_RET | BPF_A);
}

}  // namespace

SocketProgram filter_program(const FramePatterns& patterns) {
    constexpr sock_filter refuse = statement(BPF_RET | BPF_K, 0);
    SocketProgram program{load_ancillary(SKF_AD_PKTTYPE),
                          jump_if_equal(PACKET_OUTGOING, 0, 1),
                          refuse,
                          load_ancillary(SKF_AD_VLAN_TAG_PRESENT),
                          jump_if_equal(0, 4, 0),
                          load_ancillary(SKF_AD_VLAN_TAG),
                          statement(BPF_ALU | BPF_AND | BPF_K, vlan_id_bits),
                          jump_if_equal(0, 1, 0),
                          refuse};
    for (const FramePattern& pattern : patterns) {
        std::size_t left = 2 * pattern.size() + 1;
        for (const FieldTest& test : pattern) {
            program.push_back(statement(BPF_LD | test.load_size() | BPF_ABS, test.offset));
            program.push_back(jump_if_equal(test.value, 0, left -= 2));
        }
        program.push_back(statement(BPF_RET | BPF_K, UINT32_MAX));
    }
    program.push_back(refuse);
    return program;
}

// It takes every packet for TCP without IP options. The core that is sent any other passes it on.
SocketProgram steering_program() {
    // Before Linux 6.2, the group is also shown every frame that is sent.
    SocketProgram program{load_ancillary(SKF_AD_PKTTYPE),
                          jump_if_equal(PACKET_OUTGOING, 0, 1),
                          statement(BPF_RET | BPF_K, 0),
                          load_ancillary(SKF_AD_PROTOCOL),
                          jump_if_equal(static_cast<std::uint32_t>(net::EtherType::ipv6), 0, 1),
                          statement(BPF_JMP | BPF_JA)};
    const std::size_t after_jump = program.size();
    return_hash(program, 12, 3);
    program[after_jump - 1].k = static_cast<std::uint32_t>(program.size() - after_jump);
    return_hash(program, 8, 9);
    return program;
}

}  // namespace portico::port

// The life of one request, from its head to the end of its response.
#pragma once

#include "inquiry.hpp"
#include "stored_response.hpp"

namespace portico::proxy {

class Exchange : Pinned {
  public:
    Exchange(Context& context, QueryRef query, Client& client)
        : context_(context), query_(std::move(query)), client_(client) {}

    // A request can be cancelled at any time, and others may be waiting for its answer.
    ~Exchange() {
        if (leading_) leading_->conclude({}, {});
    }

    io::Task<> run();

  private:
    // Whether the client has been dealt with.
    enum class Step : std::uint8_t { done, go_on };

    std::optional<Forward> reason_to_pass() const;
    io::Task<> run_unusual(Failure refusal);
    io::Task<> through_cache();
    io::Task<Step> try_stored();
    io::Task<Step> wait_for(Ref<Inquiry> inquiry);
    io::Task<> ask_origin();
    io::Task<> give_up(Failure failure);
    io::Task<Step> send(Answer answer);
    Verdict stale_verdict(Verdict verdict) const;
    bool may_wait() const;
    bool may_lead() const;

    Context& context_;
    QueryRef query_;
    Client& client_;
    Lookup lookup_;
    Ref<Inquiry> leading_;
    Forward why_ = Forward::uri_miss;
    // How many more inquiries this request may wait for.
    unsigned waits_left_ = 2;
    bool collapsed_ = false;
};

}  // namespace portico::proxy

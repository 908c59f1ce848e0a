#include "inquiry.hpp"

#include "context.hpp"

namespace portico::proxy {

Ref<Inquiry> Inquiry::find(Context& context, Query& query, hints::KeyHash filed_under) {
    for (Inquiry& inquiry : context.inquiries.bucket(filed_under)) {
        const Query& asker = *inquiry.query;
        if (inquiry.filed_under == filed_under && !asker.watch.spoiled && Key(asker.key) == Key(query.key)) {
            context.cache.begin(query.watch, query.key);
            return &inquiry;
        }
    }
    return nullptr;
}

Inquiry::Inquiry(Context& context, QueryRef asker, hints::KeyHash key_hash)
    : query(std::move(asker)), filed_under(key_hash), claim(context.siblings, query->key.hash) {
    context.inquiries.add(filed_under, *this);
}

void Inquiry::conclude(Found answer, Failure error) {
    unlink();
    concluded = true;
    object = std::move(answer);
    failure = error;
    claim = {};
    changed.notify();
}

}  // namespace portico::proxy

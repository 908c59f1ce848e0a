// Taking an origin's response into the cache.
#pragma once

#include "portico/caching/storability.hpp"
#include "proxy/fill/hit_for_miss.hpp"
#include "proxy/fill/lookup.hpp"

namespace portico::proxy {

struct AdmissionResult {
    // Unset if the response is refused.
    CachedResponse object;
    caching::Refusal refusal = caching::Refusal::none;
};

class Admission : Pinned {
  public:
    // All of it outlives the admission.
    struct Dependencies {
        io::Loop& loop;
        RecordCache& cache;
        FillTable& fills;
        HitForMiss& hit_for_miss;
        const OverloadManager& overload;
        Counters& counters;
    };

    explicit Admission(const Dependencies& dependencies) : deps_(dependencies) {}

    // Takes `upstream` unless the response is refused.
    AdmissionResult admit(const RequestRef& request, const LookupResult& lookup,
                          UpstreamRequestPtr& upstream);
    // For a 304, or a 200 to HEAD, that confirms `stored`. The object is always set, but with a refusal it is
    // for this request alone.
    AdmissionResult refresh(RequestContext& request, const CachedResponse& stored,
                            const UpstreamRequest& update);

  private:
    Dependencies deps_;
};

// Whether the same would go for any other client's request.
bool is_about_the_response(caching::Refusal refusal);

}  // namespace portico::proxy

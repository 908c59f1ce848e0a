// Intrusive lists whose members leave by themselves when destroyed.
#pragma once

#include <boost/intrusive/list.hpp>

namespace portico {

// Derive from this once per list that an object can be in, with a different Tag for each.
template <typename Tag = void>
using ListHook = boost::intrusive::list_base_hook<boost::intrusive::tag<Tag*>,
                                                  boost::intrusive::link_mode<boost::intrusive::auto_unlink>>;

template <typename T, typename Tag = void>
using List = boost::intrusive::list<T, boost::intrusive::base_hook<ListHook<Tag>>,
                                    boost::intrusive::constant_time_size<false>>;

// Derive from this when others hold an object's address.
struct Pinned {
    Pinned() = default;
    Pinned(const Pinned&) = delete;
    Pinned& operator=(const Pinned&) = delete;
};

}  // namespace portico

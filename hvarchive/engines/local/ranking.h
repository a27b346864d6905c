/* Sorting and selecting structs by their `key`, with the comparison inlined. */
#pragma once
#include <algorithm>

template <class Ranked> static inline void sort_ranked(Ranked *entries, size_t count) {
    std::sort(entries, entries + count, [](Ranked a, Ranked b) { return a.key < b.key; });
}

/* Put the `wanted` least entries first. Partitioning without branches is several times faster
 * than the standard library on unordered keys, which takes over if the pivots keep missing. */
template <class Ranked> static void select_least(Ranked *entries, int wanted, int count) {
    for (int round = 0; count > 1 && 0 < wanted && wanted < count; round++) {
        if (round == 48) {
            auto before = [](Ranked a, Ranked b) { return a.key < b.key; };
            return std::nth_element(entries, entries + wanted, entries + count, before);
        }
        double a = entries[count / 4].key, b = entries[count / 2].key;
        double c = entries[count - 1 - count / 4].key;
        double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
        int least = 0;
        for (int at = 0; at < count; at++) {
            Ranked entry = entries[at];
            entries[at] = entries[least];
            entries[least] = entry;
            least += entry.key < pivot;
        }
        if (least == 0) {
            for (int at = 0; at < count; at++)
                if (entries[at].key == pivot) std::swap(entries[at], entries[least++]);
            if (wanted <= least) return;
        }
        if (wanted <= least) {
            count = least;
        } else {
            entries += least, wanted -= least, count -= least;
        }
    }
}

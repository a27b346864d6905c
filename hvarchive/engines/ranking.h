/* Sorting, selecting and queueing structs by their `key`, with the comparison inlined. */
#pragma once
#include <algorithm>

template <class Ranked> static inline void sort_ranked(Ranked *entries, size_t count) {
    std::sort(entries, entries + count, [](Ranked a, Ranked b) { return a.key < b.key; });
}

/* A binary heap of `count` entries with the least on top. */
template <class Ranked> static inline void push_ranked(Ranked *heap, int count, Ranked entry) {
    for (; count > 0 && entry.key < heap[(count - 1) / 2].key; count = (count - 1) / 2)
        heap[count] = heap[(count - 1) / 2];
    heap[count] = entry;
}

template <class Ranked> static inline void replace_least(Ranked *heap, int count, Ranked entry) {
    int at = 0;
    for (int child = 1; child < count; at = child, child = 2 * child + 1) {
        child += child + 1 < count && heap[child + 1].key < heap[child].key;
        if (entry.key <= heap[child].key) break;
        heap[at] = heap[child];
    }
    heap[at] = entry;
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

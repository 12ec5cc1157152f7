"""RocksDB's options, for large values that do not compress and are all replaced again and again.

Faust's defaults, 2 GiB of cache and three buffers of 64 MiB, are for each partition.
"""

from pathlib import Path

from rocksdict import (
    BlockBasedIndexType,
    BlockBasedOptions,
    Cache,
    DBCompactionStyle,
    DBCompressionType,
    Options,
    Rdict,
    WriteBufferManager,
)

_MIB = 2**20


class Rocks:
    """Opens databases that share one cache and one allowance for write buffers."""

    def __init__(self) -> None:
        self._cache = Cache(32 * _MIB)
        self._buffers = WriteBufferManager(64 * _MIB, False)

    def open(self, folder: Path) -> Rdict:
        """Creates the database if need be."""
        options = Options(raw_mode=True)
        options.create_if_missing(True)
        options.set_block_based_table_factory(self._table_options())
        options.set_compression_type(DBCompressionType.none())
        options.set_keep_log_file_num(3)

        options.set_write_buffer_manager(self._buffers)
        options.set_write_buffer_size(8 * _MIB)
        options.set_arena_block_size(_MIB // 4)
        # Writers wait for each flush, so only two fill. With fewer, RocksDB would block them.
        options.set_max_write_buffer_number(4)

        # The later files are merged, the more of their values have been replaced by then.
        options.set_compaction_style(DBCompactionStyle.universal())
        options.set_level_zero_file_num_compaction_trigger(24)
        options.set_level_zero_slowdown_writes_trigger(64)
        options.set_level_zero_stop_writes_trigger(80)
        options.set_target_file_size_base(256 * _MIB)
        options.set_max_open_files(96)
        # Spread over the usual 64 shards, open files would push each other out.
        options.set_table_cache_num_shard_bits(0)
        # Unless the family is named, rocksdict reopens it with stored options and its own cache.
        return Rdict(str(folder), options, column_families={"default": options})

    def _table_options(self) -> BlockBasedOptions:
        table = BlockBasedOptions()
        table.set_block_cache(self._cache)
        table.set_block_size(16 * 1024)
        table.set_bloom_filter(10, False)
        # Indexes and filters grow with the keys, so they too live in the cache, in small pieces.
        table.set_cache_index_and_filter_blocks(True)
        table.set_index_type(BlockBasedIndexType.two_level_index_search())
        table.set_partition_filters(True)
        table.set_pin_top_level_index_and_filter(True)
        return table

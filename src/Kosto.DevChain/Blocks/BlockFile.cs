using System.Globalization;
using Kosto.Storage;
using Kosto.Storage.Files;
using Kosto.Storage.Sqlite;

namespace Kosto.DevChain.Blocks;

/// <summary>
/// The mined blocks on disk. A write blocks until it is durable, because the chain shows no block before that.
/// </summary>
internal sealed class BlockFile : IDisposable
{
    private static readonly Table<Block> Blocks =
        new("dev_blocks_v1", block => KeyOf(block.Header.Number), Rank: block => block.Header.Number);

    private readonly HomeLock _lock;
    private readonly SqliteStore _store;

    public BlockFile(string folder)
    {
        _lock = HomeLock.Acquire(folder);
        try
        {
            _store = SqliteStore.Open(Path.Combine(folder, "chain.db"));
        }
        catch
        {
            _lock.Dispose();
            throw;
        }
    }

    public IReadOnlyList<Block> Read() => _store.ReadAsync(reader => reader.Scan(Blocks)).GetAwaiter().GetResult();

    /// <summary>Stores a block in place of any with its number or a higher one.</summary>
    public void Write(Block block) => _store.WriteAsync(writer =>
    {
        foreach (var replaced in writer.Scan(Blocks, from: block.Header.Number))
        {
            writer.Delete(Blocks, KeyOf(replaced.Header.Number));
        }

        writer.Put(Blocks, block);
    }).GetAwaiter().GetResult();

    public void Dispose()
    {
        _store.DisposeAsync().AsTask().GetAwaiter().GetResult();
        _lock.Dispose();
    }

    private static string KeyOf(long number) => number.ToString(CultureInfo.InvariantCulture);
}

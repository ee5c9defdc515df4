using Kosto.Common.Async;
using Kosto.Configuration;
using Kosto.Storage.Files;

namespace Kosto.Dev;

/// <summary>
/// A development market for one command. Nothing of it outlasts the command but the node's sealed compiled code.
/// </summary>
internal sealed class PrivateMarket(AsyncDisposableStack owned, DevMarket market) : IAsyncDisposable
{
    /// <summary>A folder this young may not have been locked yet.</summary>
    private static readonly TimeSpan LeftoverAge = TimeSpan.FromMinutes(1);

    public DevMarket Market => market;

    public static Task<PrivateMarket> StartAsync(KostoHome home, int nodes, CancellationToken cancellation) => AsyncDisposableStack.BuildAsync(async owned =>
    {
        var parent = home.Folder("private");
        DeleteLeftovers(parent);
        var folder = Path.Combine(parent, Guid.NewGuid().ToString("N"));
        owned.Defer(() =>
        {
            Delete(folder);
            return ValueTask.CompletedTask;
        });
        owned.Add(HomeLock.Acquire(folder));
        var options = new DevOptions { Nodes = nodes, NodeEnclaves = enclaves => enclaves with { StateFolder = home.Folder("cache", "private-node") } };
        return new PrivateMarket(
            owned, owned.Keep(await DevMarket.StartAsync(new KostoHome(folder), options, cancellation)));
    });

    public ValueTask DisposeAsync() => owned.DisposeAsync();

    private static void DeleteLeftovers(string parent)
    {
        foreach (var folder in Directory.GetDirectories(parent).Where(each => Directory.GetLastWriteTimeUtc(each) < DateTime.UtcNow - LeftoverAge))
        {
            if (HomeLock.TryAcquire(folder) is { } abandoned)
            {
                abandoned.Dispose();
                Delete(folder);
            }
        }
    }

    private static void Delete(string folder)
    {
        try
        {
            Directory.Delete(folder, recursive: true);
        }
        catch (IOException)
        {
            // Another command is deleting it too, or the next one will.
        }
    }
}

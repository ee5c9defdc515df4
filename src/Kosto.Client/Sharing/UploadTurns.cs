using System.Collections.Concurrent;
using Kosto.Core.Jobs;

namespace Kosto.Client.Sharing;

/// <summary>Lets one job at a time upload a blob to a broker, since the jobs of a batch all find it missing.</summary>
internal sealed class UploadTurns
{
    private readonly ConcurrentDictionary<(Address Broker, BlobRef Blob), Task> _turns = new();

    public async Task<T> TakeAsync<T>(
        Address broker, BlobRef blob, Func<Task<T>> upload, CancellationToken cancellation)
    {
        var turn = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        while (!_turns.TryAdd((broker, blob), turn.Task))
        {
            await _turns.GetValueOrDefault((broker, blob), Task.CompletedTask).WaitAsync(cancellation);
        }

        try
        {
            return await upload();
        }
        finally
        {
            _turns.TryRemove((broker, blob), out _);
            turn.SetResult();
        }
    }
}

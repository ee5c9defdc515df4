using Kosto.Core.Crypto;

namespace Kosto.BrokerApi.Http;

/// <summary>
/// A blob in transit, which fails as <see cref="KostoError.Unavailable"/> when it breaks off or stalls.
/// </summary>
/// <param name="inner">The content.</param>
/// <param name="timer">Restarted by every read.</param>
/// <param name="owner">For a download, the response, which is disposed with this stream and the timer.</param>
internal sealed class WatchedStream(Stream inner, StallTimer timer, IDisposable? owner) : ForwardStream
{
    public override bool CanRead => true;

    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        try
        {
            timer.Restart();
            var count = await inner.ReadAsync(buffer, timer.Token);
            if (owner is not null)
            {
                // A download's reader may take its time between reads.
                timer.Pause();
            }

            return count;
        }
        catch (Exception error) when (IsBrokenDownload(error))
        {
            throw new KostoException(
                KostoError.Unavailable, "A download from the broker broke off.", "Try again.", error);
        }
    }

    protected override void Dispose(bool disposing)
    {
        if (disposing && owner is not null)
        {
            owner.Dispose();
            timer.Dispose();
        }

        base.Dispose(disposing);
    }

    private bool IsBrokenDownload(Exception error) =>
        owner is not null && error is IOException or OperationCanceledException && !timer.CallerCancelled;
}

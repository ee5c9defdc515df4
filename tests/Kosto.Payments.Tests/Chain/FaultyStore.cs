using Kosto.Storage;

namespace Kosto.Payments.Tests.Chain;

/// <summary>A store that counts its writes, and whose disk can fill.</summary>
internal sealed class FaultyStore(IStore inner) : IStore
{
    public event Action<string> Notified
    {
        add => inner.Notified += value;
        remove => inner.Notified -= value;
    }

    public int Writes { get; private set; }

    public bool Full { get; set; }

    public Task<T> ReadAsync<T>(Func<IReader, T> body, CancellationToken cancellation = default) => inner.ReadAsync(body, cancellation);

    public Task<T> WriteAsync<T>(Func<IWriter, T> body, CancellationToken cancellation = default)
    {
        Writes++;
        return Full ? throw new KostoException(KostoError.StoreFailure, "The disk is full.") : inner.WriteAsync(body, cancellation);
    }

    public ValueTask DisposeAsync() => inner.DisposeAsync();
}

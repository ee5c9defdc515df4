using Kosto.Payments.Chain.Rpc;

namespace Kosto.Payments.Chain.Sending;

/// <summary>
/// Reads what a confirmed transaction did. If that fails, the error says that the transaction succeeded, or whoever
/// reads it would repeat the transaction and pay twice.
/// </summary>
internal static class PostConfirmationReads
{
    /// <param name="outcome">The transaction.</param>
    /// <param name="read">Reads at its block or later, and gives null if the endpoint shows no trace of it.</param>
    /// <param name="time">The clock.</param>
    /// <param name="cancellation">Stops the reading.</param>
    public static async Task<T> ReadAsync<T>(
        TransactionOutcome outcome, Func<Task<T?>> read, TimeProvider time, CancellationToken cancellation)
        where T : class
    {
        async Task<T> ReadOrThrowAsync() =>
            await read() ?? throw EthereumNode.Behind($"does not show block {outcome.Block} yet");

        try
        {
            return await LagRetry.RetryAsync(ReadOrThrowAsync, LagRetry.AfterSigning, time, cancellation);
        }
        catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
        {
            throw new KostoException(
                KostoError.ChainFailure,
                $"The {outcome.Name} transaction 0x{outcome.Hash} succeeded, but its result cannot be read. "
                + error.Message,
                "Do not repeat it: it is confirmed and paid for.",
                error);
        }
    }
}

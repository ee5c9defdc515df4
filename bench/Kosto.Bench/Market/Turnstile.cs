using System.Threading.Channels;
using Kosto.Attestation.Certificates;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost;

namespace Kosto.Bench.Market;

/// <summary>
/// Holds a node's attempts before its enclaves, so that a queue can build up behind them and then be served for a
/// while.
/// </summary>
internal sealed class Turnstile(INodeEnclaves inner) : INodeEnclaves
{
    private readonly Channel<int> _passes = Channel.CreateUnbounded<int>();
    private Action<JobId> _ran = _ => { };

    public EnclaveCertificate Certificate => inner.Certificate;

    public void Admit(int jobs, Action<JobId> ran)
    {
        _ran = ran;
        for (var pass = 0; pass < jobs; pass++)
        {
            _passes.Writer.TryWrite(pass);
        }
    }

    public Task<byte[]> SignOwnershipAsync(OwnershipClaim claim, CancellationToken cancellationToken) =>
        inner.SignOwnershipAsync(claim, cancellationToken);

    public async Task<RunResult> RunAsync(
        Terms terms, int attempt, Grant grant, Secret deliverySecret, Hash deliveryHash,
        Stream program, Stream input, SharedInputSource? openShared, Stream resultSink, Action<Opening> onStep,
        CancellationToken cancellationToken, IAttemptCheckpoints? checkpoints = null)
    {
        // The downloads are read now, since the broker would not hold them open for so long.
        using MemoryStream programCopy = new(), inputCopy = new();
        await Task.WhenAll(
            program.CopyToAsync(programCopy, cancellationToken), input.CopyToAsync(inputCopy, cancellationToken));
        (programCopy.Position, inputCopy.Position) = (0, 0);
        await _passes.Reader.ReadAsync(cancellationToken);
        var result = await inner.RunAsync(
            terms,
            attempt,
            grant,
            deliverySecret,
            deliveryHash,
            programCopy,
            inputCopy,
            openShared,
            resultSink,
            onStep,
            cancellationToken,
            checkpoints);
        _ran(result.Receipt.Receipt.Job);
        return result;
    }
}

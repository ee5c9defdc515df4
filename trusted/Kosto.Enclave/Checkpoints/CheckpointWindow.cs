using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;
using Kosto.Sandbox.Checkpoints;

namespace Kosto.Enclave.Checkpoints;

/// <summary>
/// Takes an attempt's checkpoints as it runs, and releases its steps only up to one window, which is two spacings,
/// past the last that the broker has signed for. So whatever a node is paid for beyond one window is safe with the
/// broker. One checkpoint travels while the guest runs on to the next. All units here are the attempt's own.
/// </summary>
/// <param name="terms">They have a window.</param>
/// <param name="settings">Those of the terms.</param>
/// <param name="start">The checkpoint that the attempt starts from, if any.</param>
/// <param name="signer">Makes the attempt's manifests.</param>
/// <param name="gate">Holds its steps back.</param>
/// <param name="host">Takes its checkpoints.</param>
internal sealed class CheckpointWindow(
    Terms terms,
    CheckpointTerms settings,
    CheckpointManifest? start,
    ManifestSigner signer,
    StepGate gate,
    ICheckpointHost host)
{
    /// <summary>A chain that is no larger than this is never worth starting again.</summary>
    private const long SmallChainBytes = 64 << 20;

    private CheckpointManifest? _latest = start;
    private Units _spacing = CheckpointCost.SpacingAfter(settings, scannedBytes: 0, writtenBytes: 0);
    private Units _limit;
    private Units _latestUnits;
    private bool _isLatestTravelling;

    /// <summary>Whether the attempt has taken a checkpoint.</summary>
    public bool HasWritten => _latestUnits.Count > 0;

    /// <returns>When the guest is to pause for the first time.</returns>
    public Units Open()
    {
        AllowWindowFrom(default, _spacing);
        return _spacing;
    }

    /// <returns>When the guest is to pause next.</returns>
    public Units OnPause(IPausedJob paused)
    {
        AwaitLatest();
        var storedUnits = _latestUnits;
        var spacingBefore = _spacing;
        Write(paused);
        AllowWindowFrom(storedUnits, spacingBefore);

        // One long host call can take the guest to the end of the window, and it would then work without pay.
        if (_limit.Count - paused.Units.Count < _spacing.Count / 2)
        {
            AwaitLatest();
        }

        return new Units(Math.Min(_limit.Count, paused.Units.Count + _spacing.Count));
    }

    /// <summary>Returns once the last step of a guest that has ended may be released.</summary>
    public void CoverEnding(IPausedJob ended)
    {
        if (ended.Units > _limit)
        {
            AwaitLatest();
        }

        if (ended.Units > _limit)
        {
            Store(ended);
        }
    }

    /// <summary>Returns once the broker has the guest's present state.</summary>
    public void Store(IPausedJob paused)
    {
        AwaitLatest();

        // The broker takes only a checkpoint that is further on than the one that it has.
        if (paused.Units > _latestUnits)
        {
            Write(paused);
            AwaitLatest();
        }
    }

    private void AllowWindowFrom(Units storedUnits, Units firstSpacing)
    {
        _limit = new Units(Math.Max(_limit.Count, storedUnits.Count + firstSpacing.Count + _spacing.Count));
        gate.LimitTo(_limit);
    }

    private void AwaitLatest()
    {
        if (!_isLatestTravelling || _latest is null)
        {
            return;
        }

        if (!IsSignedByBroker(_latest, host.AwaitAcknowledgement()))
        {
            throw new CheckpointRefusedException();
        }

        _isLatestTravelling = false;
        AllowWindowFrom(_latestUnits, _spacing);
    }

    private bool IsSignedByBroker(CheckpointManifest manifest, byte[] signature) =>
        P256.Verifies(settings.BrokerKey, manifest.StoredDigest(), signature);

    private void Write(IPausedJob paused)
    {
        var kept = ChainToExtend();
        using var blob = signer.Encrypt(host.CreateCheckpoint());
        var scannedBytes = paused.WriteChanges(blob, sinceInput: kept.Count == 0);
        var written = blob.Complete();
        var manifest = signer.Describe(paused.Units, _latest, [.. kept, written], content: default);
        host.Publish(manifest, signer.Sign(manifest));
        _latest = manifest;
        _latestUnits = paused.Units;
        _isLatestTravelling = true;
        _spacing = CheckpointCost.SpacingAfter(settings, scannedBytes, written.Bytes);
    }

    /// <summary>
    /// The chain so far, or none once it has grown to several times its first blob. That bounds what the broker stores
    /// and what the next node downloads.
    /// </summary>
    private IReadOnlyList<BlobRef> ChainToExtend()
    {
        if (_latest is not { Chain: [var first, ..] } latest)
        {
            return [];
        }

        var mostBytes = Math.Min(terms.MaxCheckpointBytes(), SmallChainBytes + (3 * first.Bytes));
        var isFull = latest.Chain.Count >= CheckpointManifest.MaxChainLength || latest.ChainBytes() > mostBytes;
        return isFull ? [] : latest.Chain;
    }
}

/// <summary>The host gave a runner an acknowledgement that the job's broker did not sign.</summary>
internal sealed class CheckpointRefusedException() : Exception("The broker did not sign for the checkpoint.");

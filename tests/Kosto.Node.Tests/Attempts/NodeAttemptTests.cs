using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Node.Attempts;
using Kosto.Node.Tests.Support;
using Kosto.Protocol.Channels;
using Kosto.Testing.Fakes.Markets;

namespace Kosto.Node.Tests.Attempts;

public sealed class NodeAttemptTests
{
    [Fact]
    public void Serialize_TheBroker_KeepsItsStoredName()
    {
        using var rig = new NodeRig();

        var row = JsonSerializer.SerializeToElement(Assert.Single(rig.Assign(rig.NewOrder())), KostoJson.Options);

        Assert.Equal(rig.Broker.Address, row.GetProperty("employer").Deserialize<Address>(KostoJson.Options));
    }

    [Fact]
    public void Report_Receipt_IsHeldBackUnlessTheResultWasUploaded()
    {
        using var rig = new NodeRig();
        var uploading = rig.Finish(rig.NewOrder());
        var uploaded = uploading with { Phase = AttemptPhase.Reporting };

        Assert.Null(uploading.Report().Receipt);
        Assert.NotNull(uploaded.Report().Receipt);
        Assert.Null((uploaded with { Failure = AttemptFailures.UploadTooLate }).Report().Receipt);
    }

    [Fact]
    public void Resume_RunThatARestartInterrupted_ResolvesItsLock()
    {
        using var rig = new NodeRig();
        var order = rig.NewOrder();
        rig.Assign(order);

        rig.Node.Scheduler.ResumeAsync(rig.Broker.Address, api: null, default).Finished();

        Assert.Equal(AttemptFailures.Restarted, rig.Stored(order).Report().Failure);
        Assert.Equal(LockState.Resolved, rig.Held(order.Work).State);
    }
}

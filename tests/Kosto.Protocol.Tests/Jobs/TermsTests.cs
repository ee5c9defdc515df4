using System.Text.Json;
using CsCheck;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Protocol.Jobs;

namespace Kosto.Protocol.Tests.Jobs;

public sealed class TermsTests
{
    private static readonly Terms Base = Sample.Terms();
    private static readonly CheckpointTerms Checkpoints = new(new Units(5), Stretch: 1, new byte[65], Resumes: false);

    [Fact]
    public void ComputeId_AnyFieldChanged_IsAnotherId()
    {
        Terms[] variants =
        [
            Base, Base with { Version = 2 }, Base with { Channel = default }, Base with { Program = Base.Input }, Base with { Input = Base.Program },
            Base with { Tariff = 2 }, Base with { Budget = new Units(1) }, Base with { MemoryBytes = 1 }, Base with { StorageBytes = 1 },
            Base with { Pricing = Base.Pricing with { FeePpm = 0 } }, Base with { Policy = "" }, Base with { CreatedAt = 0 },
            Base with { Deadline = 101 }, Base with { KeepUntil = 4000 }, Base with { Ladders = [Base.Ladders[0]] },
            Base with { Version = 2, SharedInputs = [Base.Input] }, Base with { Version = 2, Checkpoints = Checkpoints },
        ];

        Assert.Equal(typeof(Terms).GetProperties().Length + 1, variants.Select(terms => terms.ComputeId()).Distinct().Count());
    }

    [Fact]
    public void ComputeId_AnySettingOfCheckpointsChanged_IsAnotherId()
    {
        CheckpointTerms[] variants =
        [
            Checkpoints, Checkpoints with { Spacing = default }, Checkpoints with { Stretch = 2 },
            Checkpoints with { BrokerKey = [1] }, Checkpoints with { Resumes = true },
        ];

        var ids = variants.Select(each => (Base with { Version = 2, Checkpoints = each }).ComputeId());
        Assert.Equal(typeof(CheckpointTerms).GetProperties().Length + 1, ids.Distinct().Count());
    }

    [Fact]
    public void Validate_TheFirstVersionWithFieldsThatItsIdOmits_IsRefused()
    {
        Assert.Contains("version 1 has neither", Assert.Throws<KostoException>((Base with { Checkpoints = Checkpoints }).Validate).Message);
        Assert.Contains("version 1 has neither", Assert.Throws<KostoException>((Base with { SharedInputs = [Base.Input] }).Validate).Message);
    }

    [Fact]
    public void ComputeId_AfterJson_IsTheSame() =>
        Assert.Equal(Base.ComputeId(), JsonSerializer.Deserialize<Terms>(JsonSerializer.Serialize(Base, KostoJson.Options), KostoJson.Options).ComputeId());

    [Fact]
    public void Validate_NoAttempts_NamesTheLimit() =>
        Assert.Contains("from 1 to 8 attempts", Assert.Throws<KostoException>((Base with { Ladders = [] }).Validate).Message);

    [Fact]
    public void NodeLocks_AnyPriceAndStep_AreNeverWorthMoreThanTheClients() =>
        Gen.Select(Gen.ULong, Gen.Int[0, Pricing.Million], Gen.Int[0, Pricing.Million - 1], Gen.Long[1, Units.DefaultBudget.Count]).Sample(
            (total, alpha, fee, count) =>
            {
                var locks = new JobLocks(Base with { Pricing = new Pricing(PricingKind.Metered, new Amount(total), alpha, fee) }, Sample.Job);
                var (units, delivery) = (new Units(count), locks.ClientDelivery(0, new Units(count), default, 9000));

                Assert.True(locks.NodeWork(0).ValueAt(units) <= locks.ClientWork(0).ValueAt(units));
                Assert.True(locks.NodeDelivery(delivery).Cap <= delivery.Cap);
                Assert.True(locks.ClientWork(0).Cap + delivery.Cap <= new Amount(total));
            },
            seed: "0000000000c1",
            iter: 500,
            threads: 1);
}

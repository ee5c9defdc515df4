using Kosto.Core.Jobs;
using Kosto.Protocol.Jobs;

namespace Kosto.Protocol.Tests.Jobs;

/// <summary>Stored jobs and signed locks depend on these bytes, so a change here needs a new version of the terms.</summary>
public sealed class FormatTests
{
    [Fact]
    public void ComputeId_Version1_IsStable() => Assert.Equal("08049345f524f34e140bd517c4c10d7dbe1fddd48064694bd97863eebc3128cf", $"{Sample.Terms().ComputeId()}");

    [Fact]
    public void Root_Version1_IsStable() =>
        Assert.Equal("64c840ecde0ea473a588903f0b7d55aaa09d8763da7050f277ae6f74238a3a54", $"{new Ladder(Sample.Key, 1, PricingKind.Metered, Units.DefaultBudget).Root}");

    [Fact]
    public void LockId_Version1_IsStable() =>
        Assert.Equal("809afe6e3868720871fdde9bfa205334e3d49f84cf970b223e4657efc6378f2c", $"{new JobLocks(Sample.Terms(), Sample.Job).ClientWork(1).Id}");
}

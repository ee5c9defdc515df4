using System.Text;
using Kosto.Cli.Shell;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Cli.Tests.Shell;

public sealed class WaitingNoticeTests
{
    [Fact]
    public void Set_InALog_SaysALastingCauseOnceAndThenEachMinute()
    {
        var time = new FakeTimeProvider();
        using var stderr = new MemoryStream();
        using var notice = new WaitingNotice(new Terminal(Stream.Null, stderr, () => null), time);

        notice.Set("a moment");
        notice.Set("the queue holds 3");
        time.Advance(WaitingNotice.NoticeDelay);
        notice.Set("the queue holds 2");
        time.Advance(WaitingNotice.Reminder);
        notice.Set("\e[2J");
        time.Advance(WaitingNotice.NoticeDelay);
        notice.Set(null);
        time.Advance(WaitingNotice.Reminder);

        Assert.Equal("waiting: the queue holds 3\nwaiting: the queue holds 2\nwaiting: \\u001b[2J\n", Encoding.UTF8.GetString(stderr.ToArray()).ReplaceLineEndings("\n"));
    }
}

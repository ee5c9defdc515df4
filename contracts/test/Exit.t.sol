// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract ExitTest is ChannelTest {
    function test_WithASilentPayee_RefundsWhatWasNotWithdrawn() public {
        _withdraw(1, 40);
        _exit();
        _settle();
        _assertPaid(40);
    }

    function test_RightAfterPromising_LeavesThePayeeTheWholeWindow() public {
        _exit();
        _skip(WINDOW - 1);
        _close(_claim(_state(1, 0), 1, 100, 2));
        _settle();
        _assertPaid(100);
    }

    function test_Again_NeitherMovesTheWindowNorErasesTheClaim() public {
        _close(1, 70);
        uint64 closesAt = _channel(id).closesAt;
        _skip(10);
        _exit();
        vm.assertEq(_channel(id).closesAt, closesAt);
        vm.assertEq(_channel(id).claimed, 70);
    }

    function test_ByAnother_Reverts() public {
        vm.expectRevert(Kosto.WrongCaller.selector);
        kosto.exit(id);
    }

    function test_OfNoChannel_Reverts() public {
        vm.expectRevert(Kosto.WrongPhase.selector);
        kosto.exit("none");
    }
}
